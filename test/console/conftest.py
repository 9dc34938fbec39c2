import pytest
from console_process import console, page_at, real_browser, workshop_in


@pytest.fixture(scope='module')
def browser():
    with real_browser() as browser:
        yield browser


@pytest.fixture
def site(tmp_path):
    return workshop_in(tmp_path)


@pytest.fixture
def page(browser, site):
    with console(site) as process, page_at(browser, process.url) as page:
        yield page
