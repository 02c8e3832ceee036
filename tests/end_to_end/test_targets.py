"""Every transport under the real workflow, from pass-core."""

import pytest

from .targets import KINDS, requests_for_one_deposit


@pytest.mark.parametrize("kind", KINDS)
def test_a_deposit_costs_pass_core_at_most_20_requests_however_many_grants(tmp_path, kind):
    one, ten = requests_for_one_deposit(kind, tmp_path / "work")
    assert ten == one <= 20
