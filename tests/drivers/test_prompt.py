import asyncio
from contextvars import ContextVar

import pytest

from drivers.prompt import Prompt

WHO = ContextVar("who", default="the loop")


async def test_the_task_runs_once_within_the_call_and_in_its_own_context():
    prompt, events = Prompt(), []

    async def wait():
        WHO.set("the task")
        await prompt
        events.append(WHO.get())
        await asyncio.sleep(0)
        events.append("ended")

    def callback():
        prompt.resume()
        prompt.resume()
        events.append(WHO.get())

    task = asyncio.create_task(wait())
    asyncio.get_running_loop().call_soon(callback)
    await task
    assert events == ["the task", "the loop", "ended"]


async def test_a_task_that_was_cancelled_in_the_same_turn_stays_cancelled():
    prompt = Prompt()

    async def wait():
        await prompt

    def callback():
        task.cancel()
        prompt.resume()

    task = asyncio.create_task(wait())
    asyncio.get_running_loop().call_soon(callback)
    with pytest.raises(asyncio.CancelledError):
        await task


async def test_one_that_nobody_awaits_yet_is_simply_done():
    prompt = Prompt()
    prompt.resume()
    assert prompt.done()
