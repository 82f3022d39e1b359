"""As much of the WebDriver protocol as the tests need."""

import http.client
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rig import HOST, Process, ReservedPort, wait_until

from .desktop import installed

ELEMENT = "element-6066-11e4-a52e-4f735466cecf"


class WebDriverError(Exception):
    def __init__(self, kind: str, message: str) -> None:
        super().__init__(f"{kind}: {message}")
        self.kind = kind


class WebDriver:
    """WebKitWebDriver, which starts the app as its child."""

    def __init__(self, log_file: Path, env: Mapping[str, str]) -> None:
        self._port = ReservedPort()
        self._session = ""
        command = [installed("WebKitWebDriver"), f"--host={HOST}", f"--port={self._port.number}"]
        self.process = Process(command, log_file, {**env, "TAURI_WEBVIEW_AUTOMATION": "true"})

    def launch(self, binary: Path, arguments: Sequence[str]) -> None:
        wait_until(self._port.is_listened_on, "WebKitWebDriver to listen")
        wanted = {"browserName": "wry", "webkitgtk:browserOptions": {"binary": str(binary), "args": list(arguments)}}
        self._session = self._request("POST", "/session", {"capabilities": {"alwaysMatch": wanted}})["sessionId"]

    def get(self, path: str) -> Any:
        return self._request("GET", f"/session/{self._session}{path}", None)

    def post(self, path: str, **body: Any) -> Any:
        return self._request("POST", f"/session/{self._session}{path}", body)

    def close(self) -> None:
        self.process.close()
        self._port.close()

    def _request(self, method: str, path: str, body: object) -> Any:
        connection = http.client.HTTPConnection(HOST, self._port.number, timeout=90)
        try:
            connection.request(method, path, None if body is None else json.dumps(body))
            response = connection.getresponse()
            value = json.load(response)["value"]
        finally:
            connection.close()
        if response.status != 200:
            raise WebDriverError(value["error"], value["message"])
        return value
