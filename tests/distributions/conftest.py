import pytensor
import pytest
from pytensor.compile.mode import Mode


@pytest.fixture
def interpreted():
    with pytensor.config.change_flags(cxx="", mode=Mode("py", "fast_compile")):
        yield
