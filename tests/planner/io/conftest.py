import pytest

from tests.support.table_files import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
