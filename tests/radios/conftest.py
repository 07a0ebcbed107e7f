import asyncio
from contextlib import AsyncExitStack

import pytest

from tests.radios.bench import Bench
from tests.radios.fakes.rfm import Board


@pytest.fixture
def board(monkeypatch):
    return Board(monkeypatch)


@pytest.fixture
async def make_bench(board, tmp_path):
    """Also fails the test if any callback raised, which asyncio would only log."""
    escaped = []
    asyncio.get_running_loop().set_exception_handler(lambda loop, report: escaped.append(report))
    async with AsyncExitStack() as benches:

        async def make(kind, **options):
            return await benches.enter_async_context(Bench(kind, board, tmp_path, **options))

        yield make
    assert escaped == []
