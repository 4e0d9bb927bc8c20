import pytest

from tests.backends.recovery import Recovery


class TestRecovery(Recovery):
    @pytest.fixture(scope="class")
    @classmethod
    def server(cls, google_cloud):
        return google_cloud
