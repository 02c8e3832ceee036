FROM python:3.11-slim AS build
COPY pyproject.toml constraints.txt README.md /source/
COPY packages /source/packages
RUN python -m venv /opt/pass-deposit \
    && /opt/pass-deposit/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/pass-deposit /opt/pass-deposit
# The ids and the working directory are the Java image's, so that mounted files stay readable.
RUN groupadd --gid 1432 deposit \
    && useradd --uid 1532 --gid 1432 --home-dir /app deposit \
    && install --directory --owner 1532 --group 1432 /app /app/.pass-deposit
USER 1532:1432
WORKDIR /app
ENV PATH=/opt/pass-deposit/bin:$PATH
ENTRYPOINT ["pass-deposit"]
CMD ["listen"]
