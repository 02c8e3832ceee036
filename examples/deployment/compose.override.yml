# Puts pass-deposit in the place of pass-docker's Java service, which keeps its env_file, volumes and networks.
# Build the image in this repository, then name this file after pass-docker's own:
#
#   docker build --tag pass-deposit .
#   docker compose ... -f docker-compose-deposit.yml -f compose.override.yml up
services:
  deposit-services:
    image: pass-deposit
    pull_policy: never
    restart: unless-stopped
    stop_grace_period: 20s
    environment:
      PASS_DEPOSIT_METRICS_PORT: "9464"
      # So that Prometheus can reach it over the compose network. The port is not published.
      PASS_DEPOSIT_METRICS_HOST: 0.0.0.0
    volumes:
      - pass-deposit-home:/app/.pass-deposit
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9464/healthz')"]
      interval: 30s

volumes:
  pass-deposit-home:
