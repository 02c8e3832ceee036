"""Records and calls in few words, for people."""

from pass_deposit_domain.model import Deposit, RepositoryCopy, Submission


def show(value):
    match value:
        case Deposit():
            details = (value.status_ref, value.copy_id and f"copy {value.copy_id}", value.message)
            words = "".join(f", {each[:70]}" for each in details if each)
            place = f"{value.submission_id} in {value.repository_id}"
            return f"[deposit {value.id} v{value.version} of {place}: {value.status or 'no status'}{words}]"
        case Submission():
            return f"[submission {value.id} v{value.version}: {value.aggregate}, {value.status}]"
        case RepositoryCopy():
            return f"[copy {value.id} of {value.publication_id} in {value.repository_id}: {value.status}]"
        case list() | tuple():
            return f"({', '.join(map(show, value))})"
        case Exception():
            return type(value).__name__
        case _:
            return str(getattr(value, "id", value))


def show_call(server, effect, arguments, outcome):
    given = (getattr(each, "id", each) for each in arguments[:1] if each is not None)
    return f"{server.name}.{effect.__name__}({', '.join(map(show, given))}) -> {show(outcome)}"
