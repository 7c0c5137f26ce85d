import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from chainplace_cli.main import main


@dataclass
class Imported:
    scenario: dict
    notes: str

    def __getattr__(self, kind):
        """The records of a kind, by id."""
        records = self.scenario.get(kind, self.scenario["network"].get(kind))
        return {record["id"]: record for record in records}

    def column(self, kind, field):
        return [record.get(field) for record in getattr(self, kind).values()]

    def rows(self, kind, *fields):
        return [tuple(map(record.get, fields)) for record in getattr(self, kind).values()]


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in the working directory, which is a scratch folder, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write


@pytest.fixture
def imported(capsys):
    def run(*arguments):
        code = main(["import", *map(str, arguments)])
        out, err = capsys.readouterr()
        assert code == 0, err
        notes = err.splitlines()
        assert len(set(notes)) == len(notes), "a note is repeated"
        return Imported(json.loads(out), err)

    return run


@pytest.fixture
def refused(capsys):
    """Runs an import that must fail as bad input, and returns the message."""

    def run(*arguments):
        code = main(["import", *map(str, arguments)])
        out, err = capsys.readouterr()
        assert (code, out) == (2, ""), err
        return err.partition("chainplace: ")[2].strip()

    return run


@pytest.fixture(scope="session")
def real_data():
    if not (folder := os.environ.get("CHAINPLACE_TEST_DATA")):
        pytest.skip("CHAINPLACE_TEST_DATA does not name a folder with the Topology Zoo's files")
    return Path(folder)
