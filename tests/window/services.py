"""Stand-ins for a desktop's services, on the tests' own bus, and the tray's view of the app's icon."""

import os
import threading
from pathlib import Path
from typing import Any

from jeepney import DBusAddress, HeaderFields, MessageType, Properties, new_error, new_method_call, new_method_return
from jeepney.bus_messages import message_bus
from jeepney.io.blocking import open_dbus_connection
from jeepney.wrappers import unwrap_msg

from rig import wait_until

from .desktop import Desktop

TRAY = "org.kde.StatusNotifierWatcher"
NOTIFICATIONS = "org.freedesktop.Notifications"
SLEEP = "org.freedesktop.login1"
SCREEN_SAVER = "org.freedesktop.ScreenSaver"


class Services:
    """Owns each of `names`, and notes what is asked of them."""

    def __init__(self, desktop: Desktop, *names: str) -> None:
        self.notified: list[str] = []
        self.inhibited: list[str] = []
        self._item: Any = None
        address = desktop.env["DBUS_SESSION_BUS_ADDRESS"]
        self._server, self._client = open_dbus_connection(address, enable_fds=True), open_dbus_connection(address)
        for name in names:
            self._server.send_and_get_reply(message_bus.RequestName(name))
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def tooltip(self) -> str:
        return str(self._property("Title"))

    def icon(self) -> bytes:
        """The PNG that the tray is told to show."""

        def read() -> bytes | None:
            try:
                return Path(self._property("IconThemePath"), self._property("IconName") + ".png").read_bytes()
            except FileNotFoundError:
                return None

        return wait_until(read, "the icon's file")

    def choose(self, label: str) -> None:
        """From the icon's menu."""
        path = self._property("Menu")
        menu = DBusAddress(path, self._item.bus_name, "com.canonical.dbusmenu")
        _, (_, _, entries) = self._ask(new_method_call(menu, "GetLayout", "iias", (0, -1, ["label"])))
        (chosen,) = (number for _, (number, keys, _) in entries if keys.get("label") == ("s", label))
        self._ask(new_method_call(menu, "Event", "isvu", (chosen, "clicked", ("s", ""), 0)))

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._server.close()
        self._client.close()

    def _ask(self, question: Any) -> Any:
        return unwrap_msg(self._client.send_and_get_reply(question, timeout=30))

    def _property(self, name: str) -> Any:
        item = wait_until(lambda: self._item, "an icon in the tray")
        return self._ask(Properties(item).get(name))[0][1]

    def _serve(self) -> None:
        with open(os.devnull) as lock:
            while not self._closing.is_set():
                try:
                    call = self._server.receive(timeout=0.1)
                except TimeoutError:
                    continue
                if call.header.message_type == MessageType.method_call:
                    self._server.send(self._answer(call, lock.fileno()))

    def _answer(self, call: Any, lock: int) -> Any:
        fields = call.header.fields
        match fields[HeaderFields.member], call.body:
            case "RegisterStatusNotifierItem", (path,):
                self._item = DBusAddress(path, fields[HeaderFields.sender], "org.kde.StatusNotifierItem")
                return new_method_return(call)
            case "Get", (_, "IsStatusNotifierHostRegistered"):
                return new_method_return(call, "v", (("b", True),))
            case "Notify", (_, _, _, title, *_):
                self.notified.append(title)
                return new_method_return(call, "u", (len(self.notified),))
            case "Inhibit", (what, _, _, "block"):
                self.inhibited.append(what)
                return new_method_return(call, "h", (lock,))
            case "Inhibit", (_, _):
                self.inhibited.append("display")
                return new_method_return(call, "u", (1,))
        return new_error(call, "org.freedesktop.DBus.Error.UnknownMethod")
