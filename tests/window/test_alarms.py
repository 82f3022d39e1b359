"""An operator at the real window: acknowledging, shelving, silencing, and setting up a notification."""

import pytest

from rig import HOST, holding, wait_until
from rig.alarms import Alarms
from rig.recipients import MailServer, WebServer

BANNER = "[aria-label='Alarm banner']"
LIST = "[aria-label='Alarm list']"
ROWS = f"{LIST} [role=listitem]"
ODD = "<b>Oil</b> & water"


@pytest.fixture
def alarms(gateway, plc, broker, subscriber):
    definitions = [
        {"name": "Jam", "tag": "word", "bit": 0, "severity": "critical", "help": "Clear the chute."},
        {"name": "Guard open", "tag": "word", "bit": 1, "severity": "high"},
        {"name": ODD, "tag": "word", "bit": 2, "severity": "low"},
    ]
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", plc.reach(), [holding("word", 0)], {"alarms": definitions})
    gateway.save()
    return Alarms(subscriber)


def test_an_acknowledgement_and_a_shelf_reach_the_broker_and_outlive_a_kill(launch, gateway, plc, alarms):
    plc.set(0, 0b111)
    window = launch("--dir", gateway.folder)
    window.wait_for("Jam", BANNER)
    window.press("Silence")
    wait_until(lambda: "Silence" in window.text(f"{BANNER} button:disabled"), "the horn to stop")
    window.press("3 unacknowledged")
    window.wait_for(ODD, LIST)

    window.press("Acknowledge Jam")
    window.wait_for("Clear the chute.", "dialog")
    window.press("Acknowledge")
    window.wait_for("Enter your name", "dialog")
    window.fill("Your name", "Shift A")
    window.fill("Comment", "On my way")
    window.press("Acknowledge")
    seen = alarms.expect("Jam", "raised acknowledged")
    assert (seen["operator"], seen["comment"], seen["state"]) == ("Shift A", "On my way", "active")
    window.wait_for("Guard open", BANNER)

    window.press("Details of Guard open")
    window.press("Shelve")
    window.press("4 h")
    window.press("Faulty sensor")
    window.press("Shelve for 4 h")
    shelved = alarms.expect("Guard open", "raised shelved")
    assert (shelved["operator"], shelved["until_ms"] - shelved["ts_ms"]) == ("Shift A", 4 * 3_600_000)
    wait_until(lambda: window.count(ROWS) == 2, "the shelved alarm to leave the list")
    window.press("Shelved")
    window.wait_for("Shift A: Faulty sensor", LIST)
    window.press("History")
    window.fill("Search the history", "my WAY")
    wait_until(lambda: window.count("[role=listitem]") == 1, "one event")
    window.wait_for("Acknowledged", "[role=listitem]")
    window.press("Statistics")
    window.wait_for("3 raises")

    window.kill()
    plc.set(0, 0b011)
    gateway.start()
    listed = alarms.expect_listed({"Jam": "active", "Guard open": "active", ODD: "clear"})
    assert not listed["Jam"]["unacknowledged"]
    assert listed["Guard open"]["shelved_until_ms"] == shelved["until_ms"]
    assert (alarms.told("Jam"), alarms.told("Guard open")) == ("raised acknowledged", "raised shelved")


def test_acknowledging_all_spares_a_newcomer_and_a_lost_machine_is_never_normal(launch, gateway, plc, alarms):
    plc.set(0, 0b110)
    window = launch("--dir", gateway.folder)
    window.go("alarms")
    window.press("Acknowledge all 2")
    plc.set(0, 0b111)
    alarms.expect("Jam", "raised")
    window.fill("Your name", "Shift B")
    window.press("Acknowledge 2 alarms")
    alarms.expect(ODD, "raised acknowledged")
    window.wait_for("Acknowledge all 1")

    window.press("Details of Jam")
    window.press("Take out of service")
    window.press("Maintenance")
    window.press("Take out of service")
    window.press("1 shelved")
    window.press("Return to service")
    window.press("Return to service", "dialog")
    alarms.expect("Jam", "raised out_of_service in_service")
    window.wait_for("Jam", BANNER)

    plc.stop()
    window.go("machine?name=plc&tab=alarms")
    window.wait_for("3 alarms unknown", LIST)
    assert [row.count("Unknown") for row in window.texts(ROWS) if "Link lost" not in row] == [1, 1, 1]
    window.press("Details of Jam")
    window.press("Show the trend")
    window.wait_for("word", "[aria-label=Tags]")


def test_a_route_is_tested_saved_used_and_removed_and_its_address_stays_secret(launch, gateway, plc, alarms, own):
    web = own(WebServer())
    window = launch("--dir", gateway.folder)
    window.go("setup?tab=notifications")
    window.press("Add a route")
    window.press("Webhook")
    window.fill("Name", "Chat")
    window.fill("Webhook address", f"{web.url}-mistyped")
    window.press("Send a test")
    window.wait_for("status 404", "dialog")
    window.fill("Webhook address", web.url)
    window.press("Send a test")
    window.wait_for("accepted the test", "dialog")
    assert [body["kind"] for body in web.accepted()] == ["test"]
    window.press("Save")
    window.wait_for("Nothing waiting")

    window.press("Edit Chat")
    window.press("Low")
    window.press("Save")
    window.wait_for("Critical, High, Low")
    plc.set(0, 0b100)
    wait_until(lambda: web.alarms() == [ODD], "the alarm's call")
    assert web.TOKEN not in window.text() + (gateway.folder / "site.toml").read_text()
    assert len(list((gateway.folder / "secrets").iterdir())) == 1

    window.press("Remove Chat")
    window.press("Remove", "dialog")
    window.wait_for("Nobody is notified yet")
    assert not list((gateway.folder / "secrets").iterdir())


def test_an_email_route_is_tested_with_a_typed_password_and_then_with_the_saved_one(launch, gateway, own, tmp_path):
    server = own(MailServer(tmp_path))
    gateway.save()
    window = launch("--dir", gateway.folder)
    window.go("setup?tab=notifications")
    window.press("Add a route")
    typed = {"Name": "Maintenance", "To": "shift-a@example.com; shift-b@example.com", "From": "hmi@example.com"}
    typed |= {"Mail server": HOST, "Port": server.port, "User name": server.USER, "Password": server.PASSWORD}
    for label, text in {**typed, "Certificate authority": server.ca_file}.items():
        window.fill(label, str(text))
    window.press("Send a test")
    window.wait_for("accepted the test", "dialog")
    window.press("Save")
    window.wait_for("Nothing waiting")
    window.press("Send a test", "article")
    window.wait_for("accepted the test", "article")
    assert [mail.recipients for mail in server.mail] == [["shift-a@example.com", "shift-b@example.com"]] * 2
    assert server.PASSWORD not in (gateway.folder / "site.toml").read_text()
