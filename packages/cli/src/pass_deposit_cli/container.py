"""The wiring. An adapter, and the library under it, is imported only when it is chosen."""

from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from typing import Any

import structlog
from dependency_injector import containers, providers

from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.config.repositories import Repositories, read_repositories
from pass_deposit_adapters.events.log import EverySink, LogSink
from pass_deposit_adapters.system import ProcessOwners, SystemClock
from pass_deposit_domain.ports import Broker, Content, EventSink, Mailbox, Store
from pass_deposit_domain.workflow import Services

from .settings import ServiceSettings, broker_kind, store_kind
from .variables import unknown_variables

_EVENTS_FLUSH_SECONDS = 2.0


def _adapter(path: str) -> Callable[..., Any]:
    module, _, name = path.partition(":")

    def create(*arguments: object, **keywords: object) -> Any:
        return getattr(import_module(f"pass_deposit_adapters.{module}"), name)(*arguments, **keywords)

    return create


def _closed_at_exit(cleanup: ExitStack, resource: Any) -> Any:
    cleanup.callback(resource.close)
    return resource


def _valid(repositories: Repositories, properties: Properties) -> Repositories:
    repositories.valid()
    for warning in (*repositories.warnings, *unknown_variables(properties)):
        structlog.get_logger().warning(str(warning))
    return repositories


def _sinks(properties: Properties, broker: Callable[[], Broker], cleanup: ExitStack) -> list[EventSink]:
    sinks: list[EventSink] = [LogSink()]
    if properties.get("PASS_DEPOSIT_EVENTS_QUEUE") or properties.get("PASS_DEPOSIT_EVENTS_WEBHOOK_URL"):
        for outbox in _adapter("events.outward:create")(properties, broker):
            cleanup.callback(outbox.close, _EVENTS_FLUSH_SECONDS)
            sinks.append(outbox)
    return sinks


class Container(containers.DeclarativeContainer):
    properties = providers.Dependency(instance_of=Properties)
    settings = providers.Dependency(instance_of=ServiceSettings)
    location = providers.Dependency(instance_of=str)
    cleanup = providers.Dependency(instance_of=ExitStack)

    store_name = providers.Callable(store_kind, settings, properties)
    broker_name = providers.Callable(broker_kind, settings, properties)
    rules = providers.Singleton(ServiceSettings.rules, settings)
    clock = providers.Singleton(SystemClock)

    stores: providers.Selector[Store] = providers.Selector(
        store_name,
        local=providers.Factory(_adapter("stores.local:LocalStore"), properties.provided.home),
        fedora=providers.Factory(_adapter("stores.fedora:create"), properties),
        **{"pass-core": providers.Factory(_adapter("stores.pass_core:create"), properties)},
    )
    store: providers.Provider[Store] = providers.Singleton(_closed_at_exit, cleanup, stores)
    content: providers.Selector[Content] = providers.Selector(
        store_name,
        local=providers.Singleton(_adapter("stores.local:LocalFiles"), properties.provided.home),
        fedora=providers.Singleton(_adapter("stores.fedora:create_content"), properties),
        **{"pass-core": providers.Singleton(_adapter("stores.pass_core:create_content"), properties)},
    )

    brokers: providers.Selector[Broker] = providers.Selector(
        broker_name,
        sqs=providers.Factory(_adapter("brokers.sqs:create"), properties),
        kafka=providers.Factory(_adapter("brokers.kafka:create"), properties),
        stomp=providers.Factory(_adapter("brokers.stomp:create"), properties),
        poll=providers.Factory(
            _adapter("brokers.poll:create"),
            properties,
            store,
            clock,
            submission_queue=settings.provided.pass_deposit_queue_submission_name,
            deposit_queue=settings.provided.pass_deposit_queue_deposit_name,
            window=rules.provided.window,
        ),
    )
    broker: providers.Provider[Broker] = providers.Singleton(_closed_at_exit, cleanup, brokers)
    mailbox: providers.Provider[Mailbox | None] = providers.Singleton(
        _adapter("mail.imap:create"), properties
    )

    repositories_as_written = providers.Singleton(read_repositories, location, properties, store=store_name)
    repositories = providers.Singleton(_valid, repositories_as_written, properties)
    sinks = providers.Singleton(_sinks, properties, broker.provider, cleanup)

    services = providers.Factory(
        Services,
        store=store,
        content=content,
        targets=repositories,
        clock=clock,
        owners=providers.Singleton(ProcessOwners),
        events=providers.Factory(EverySink, sinks),
        rules=rules,
        redact=properties.provided.redact,
    )


def build_container(
    properties: Properties, settings: ServiceSettings, location: str | None, cleanup: ExitStack
) -> Container:
    location = location or settings.pass_deposit_repository_configuration
    return Container(properties=properties, settings=settings, location=location, cleanup=cleanup)


def broker_named(container: Container, name: str) -> Broker:
    broker: Broker = _closed_at_exit(container.cleanup(), container.brokers.providers[name]())
    return broker


def use_local_store(container: Container) -> bool:
    """For commands on folders. True if the settings name another store."""
    other = container.store_name() != "local"
    container.store_name.override("local")
    return other
