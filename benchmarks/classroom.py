"""A class on one server: `python -m benchmarks.classroom [USERS] [SECONDS]`.

It starts its own server on loopback. Each user speaks Streamlit's protocol, as a browser does,
since thirty browsers would measure themselves. A redraw is timed until the last of it arrives.
"""

import asyncio
import random
import statistics
import struct
import sys
import time
from dataclasses import dataclass, field
from typing import Any

import psutil
import requests
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.WidgetStates_pb2 import WidgetState
from websockets.asyncio.client import ClientConnection, connect

import simcore
from simcore.scenarios.links import to_token
from tests.app import driver

_PRESETS = ("head-neck", "event-dependent", "growing-wave", "drug-exposure", "two-arm-trial")
_PAUSE, _MOST_USERS, _MOST_SECONDS, _PATIENCE = 10, 100, 900, 120
_SLOWEST, _LARGEST_MB, _MOST_GROWTH = 2.0, 2000, 0.1


@dataclass
class User:
    """Has a title of their own. One in five also uploads a table with a value of their own."""

    number: int
    query: str = ""
    session: str = ""
    widgets: dict[str, list[Any]] = field(default_factory=dict)
    times: list[float] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    seen: set[bytes] = field(default_factory=set)

    def __post_init__(self) -> None:
        scenario = simcore.preset(_PRESETS[self.number % len(_PRESETS)])
        self.uploads, self.value = self.number % len(_PRESETS) == 4, 0.123456789 + self.number
        title = f"Student{self.number:03}"
        self.own = {title.encode(), *[struct.pack("<d", self.value)] * self.uploads}
        data = scenario.replace(title=title, seed=self.number).to_dict()
        if self.uploads:
            data["covariates"]["score"] = {"family": "table"}
            del data["covariates"]["treat"], data["transitions"][0]["hazard_ratios"]
        self.page, self.query = scenario.kind, f"s={to_token(scenario.parse(data))}"

    async def attend(self, server: str, seconds: float, marks: set[bytes]) -> None:
        chance, self.marks = random.Random(self.number), marks
        await asyncio.sleep(chance.uniform(0, _PAUSE))
        address = f"{server.replace('http', 'ws')}/_stcore/stream"
        async with connect(address, max_size=None, proxy=None, ping_interval=None) as link:
            await self._redraw(link)
            if self.uploads:
                await self._redraw(link, await self._upload(link, server))
                self.errors.clear()  # the page asked for the table
            began = time.perf_counter()
            for move in range(1, int(seconds / _PAUSE) + 1):
                due = began + _PAUSE * move + chance.uniform(-2, 2)
                await asyncio.sleep(due - time.perf_counter())
                slider = self.widgets["slider"][0]
                if move == 1:
                    now = slider.raw_value[0] if slider.raw_value else None
                    usual = list(slider.options).index(now) if now else int(slider.default[0])
                state = WidgetState(id=slider.id)
                step = (move % 5 + 1) * (-1) ** move
                position = min(max(usual + step, 0), len(slider.options) - 1)
                state.string_array_value.data.append(slider.options[position])
                before = self.query
                self.times.append(await self._redraw(link, state))
                if self.query == before or not self.widgets.get("vega_lite_chart"):
                    self.errors.append("a slider changed nothing, or no chart came")

    async def _receive(self, link: ClientConnection) -> ForwardMsg:
        content = await asyncio.wait_for(link.recv(decode=False), _PATIENCE)
        self.seen |= {mark for mark in self.marks if mark in content}
        return ForwardMsg.FromString(content)

    async def _redraw(self, link: ClientConnection, *changes: WidgetState) -> float:
        request, began = BackMsg(), time.perf_counter()
        request.rerun_script.query_string, request.rerun_script.page_name = self.query, self.page
        request.rerun_script.widget_states.widgets.extend(changes)
        await link.send(request.SerializeToString())
        while True:
            message = await self._receive(link)
            kind, element = message.WhichOneof("type"), message.delta.new_element
            if kind == "new_session":
                self.session, self.widgets = message.new_session.initialize.session_id, {}
            elif kind == "page_info_changed":
                self.query = message.page_info_changed.query_string
            elif name := element.WhichOneof("type"):
                self.widgets.setdefault(name, []).append(getattr(element, name))
                if name == "exception" or element.alert.format == element.alert.ERROR:
                    self.errors.append(element.alert.body or "an exception")
            elif kind == "script_finished" and not message.script_finished:
                return time.perf_counter() - began

    async def _upload(self, link: ClientConnection, server: str) -> WidgetState:
        request = BackMsg()
        request.file_urls_request.session_id = self.session
        request.file_urls_request.file_names.append("scores.csv")
        await link.send(request.SerializeToString())
        while not (found := (await self._receive(link)).file_urls_response.file_urls):
            pass
        content = "score\n" + f"{self.value!r}\n" * 400
        await asyncio.to_thread(_put, server, found[0].upload_url, content)
        state = WidgetState(id=self.widgets["file_uploader"][0].id)
        state.file_uploader_state_value.uploaded_file_info.add(
            name="scores.csv", size=len(content), file_id=found[0].file_id, file_urls=found[0]
        )
        return state


def _put(server: str, path: str, content: str) -> None:
    with requests.Session() as browser:
        browser.trust_env = False
        browser.get(f"{server}/_stcore/health", timeout=_PATIENCE)
        headers = {"X-Xsrftoken": str(browser.cookies["_streamlit_xsrf"])}
        files = {"file": ("scores.csv", content)}
        browser.put(
            server + path, files=files, headers=headers, timeout=_PATIENCE
        ).raise_for_status()


async def _lesson(server: driver.Address, users: list[User], seconds: float) -> list[float]:
    """Returns the server's megabytes, second by second."""
    marks = set().union(*(user.own for user in users))
    everyone = asyncio.gather(*(user.attend(server, seconds, marks) for user in users))
    memory = []
    while not everyone.done():
        memory.append(psutil.Process(server.pid).memory_info().rss / 1e6)
        await asyncio.sleep(1)
    await everyone
    return memory


def main(count: int = 30, seconds: int = 180) -> int:
    users = [User(number) for number in range(min(count, _MOST_USERS))]
    with driver.serve() as server:
        memory = asyncio.run(_lesson(server, users, min(seconds, _MOST_SECONDS)))
    times = sorted(seconds for user in users for seconds in user.times)
    slow, third = times[int(0.95 * len(times))], len(memory) // 3
    middle, late = (statistics.median(memory[k * third :][:third]) for k in (1, 2))
    errors = [error for user in users for error in user.errors]
    foreign = sum(len(user.seen - user.own) for user in users)
    unseen = sum(len(user.own - user.seen) for user in users)
    checks = {
        f"{len(users)} users, {len(times)} redraws, {len(errors)} errors {errors[:3]}": not errors,
        f"redraws: median {statistics.median(times):.2f} s, 95% within {slow:.2f} s, "
        f"slowest {times[-1]:.2f} s": slow <= _SLOWEST,
        f"server memory: peak {max(memory):.0f} MB": max(memory) < _LARGEST_MB,
        f"middle third {middle:.0f} MB, last third {late:.0f} MB": late / middle < 1 + _MOST_GROWTH,
        f"titles and uploads of others seen: {foreign}; own not seen: {unseen}": not (
            foreign or unseen
        ),
    }
    for line, holds in checks.items():
        print("ok  " if holds else "FAIL", line)
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
