import pytest

from tests.backends.braket.server import BraketCloud
from tests.backends.recovery import JOBS, RUN, Recovery, assert_settled, states


class TestRecovery(Recovery):
    @pytest.fixture(scope="class")
    @classmethod
    def server(cls):
        with BraketCloud() as cloud:
            yield cloud

    def test_nothing_is_paid_twice_even_if_tokens_are_not_honoured(self, cloud, runner):
        cloud.honours_tokens = False
        cloud.faults = {"accepted": ["error", "drop"], "list": ["error"]}
        assert_settled(cloud, runner.command(*RUN, "--yes").json)
        assert states(cloud) == {"done": JOBS}
