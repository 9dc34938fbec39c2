import signal
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / 'test' / 'support'))
# A background job ignores Ctrl-C, and so would the processes that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope='session')
def shared():
    """The reference cases and third-party maps, which live beside the checkout."""
    folder = ROOT.parent / 'shared'
    if not (folder / 'cases').is_dir():
        pytest.skip('needs the reference cases in ../shared')
    return folder


@pytest.fixture(scope='session')
def examples():
    return ROOT / 'examples'
