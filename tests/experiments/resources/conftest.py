import pytest

pytest.importorskip("qualtran")
