from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.adapters.transports.contract import contents, unique_sample
from tests.adapters.transports.dspace_harness import DSpaceHarness, is_upload
from tests.adapters.transports.fake_timer import FakeTimer
from tests.servers.dspace import DSpaceServer
from tests.servers.dspace_login import error
from tests.support.samples import MemoryAttempt

FILES = [(f"{number}.pdf", b"%d" % number) for number in range(4)]


@pytest.fixture
def timer():
    return FakeTimer()


@pytest.fixture
def harness(timer):
    with DSpaceServer(now=timer.now) as server:
        yield DSpaceHarness(server)


def deposit(harness, transport):
    package = harness.package(*unique_sample(FILES))
    transport.send(package, MemoryAttempt())
    assert harness.held(package) == [contents(package)]


def test_the_csrf_token_is_taken_from_every_reply(harness, timer):
    harness.server.logins.strict = True
    deposit(harness, harness.transport(timer))
    assert harness.server.logins.csrf_refusals == 0


def test_a_request_that_is_refused_for_its_csrf_token_is_repeated_with_the_new_one(harness, timer):
    logins, stale = harness.server.logins, [True]

    def rotate_unseen(request, proceed):
        if is_upload(request) and stale and stale.pop():
            logins.rotated(error(200, ""))
        return proceed()

    logins.strict, harness.server.intercept = True, rotate_unseen
    deposit(harness, harness.transport(timer))
    assert logins.csrf_refusals == 1


def test_before_7_6_2_the_csrf_token_comes_with_a_404(harness, timer):
    old = harness.server.logins.rotated(error(404, "Not found"))
    harness.server.intercept = lambda request, proceed: old if request.path.endswith("/csrf") else proceed()
    deposit(harness, harness.transport(timer))
    assert harness.server.logins.csrf_refusals == 0


@pytest.mark.parametrize(("minutes", "by_password", "by_renewal"), [(20, 1, 4), (45, 5, 0)])
def test_the_login_outlasts_long_uploads_and_no_file_is_sent_twice(
    harness, timer, minutes, by_password, by_renewal
):
    def slowly(request, proceed):
        response = proceed()
        timer.sleep(60 * minutes * is_upload(request))
        return response

    harness.server.intercept = slowly
    deposit(harness, harness.transport(timer))
    assert (harness.server.logins.by_password, harness.server.logins.by_renewal) == (by_password, by_renewal)
    assert len([each for each in harness.server.requests if is_upload(each)]) == len(FILES)


def test_a_login_that_somebody_else_voids_is_made_again(harness, timer):
    logins = harness.server.logins

    def log_out(request, proceed):
        if is_upload(request) and logins.by_password == 1:
            logins.tokens.clear()
        return proceed()

    harness.server.intercept = log_out
    deposit(harness, harness.transport(timer))
    assert logins.by_password == 2


def test_parallel_deposits_share_one_login_and_the_password_is_in_no_url(harness, timer):
    transport = harness.transport(timer)
    packages = [harness.package(*unique_sample()) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda package: transport.send(package, MemoryAttempt()), packages))
    assert harness.server.logins.by_password == 1
    assert not [each for each in harness.server.requests if harness.secret[-8:] in each.target]
