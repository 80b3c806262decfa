import asyncio
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from starlette.datastructures import Headers
from starlette.formparsers import MultiPartParser

import simcore.ui.page  # noqa: F401


def test_a_large_upload_never_touches_the_disk(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("it went to disk"))

    async def body():
        yield b'--x\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'
        yield b"1\n" * 10**6
        yield b"\r\n--x--\r\n"

    async def upload():
        headers = Headers({"Content-Type": "multipart/form-data; boundary=x"})
        form = await MultiPartParser(headers, body()).parse()
        content = await form["file"].read()
        await form.close()
        return content

    with ThreadPoolExecutor() as apart:  # Playwright may have an event loop in this thread
        assert len(apart.submit(asyncio.run, upload()).result()) == 2 * 10**6
