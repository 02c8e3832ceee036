import pytest

pytest.register_assert_rewrite("tests.adapters.brokers.contract", "tests.adapters.brokers.rig")
