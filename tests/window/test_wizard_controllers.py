"""The wizard, from an empty folder to a polling EtherNet/IP or OPC UA machine."""

from contextlib import closing

from rig import HOST, wait_until
from rig.ethernet_ip import CmEthernetIp
from rig.opcua import SECURE, OpcUaServer, fingerprint, install_client_certificate
from window.wizard import first_start, live, save, step

PASSWORD = 'pa"ss <b> word'


def test_a_controller_is_found_and_browsed(launch, own, tmp_path):
    plc = own(CmEthernetIp(tmp_path / "cm.log"))
    plc.start("controller", base=41)
    window = first_start(launch, tmp_path / "plant")
    window.fill("Address or range", f"{HOST}:{plc.port}")
    window.keys("Enter")
    window.wait_for(f"EtherNet/IP · {HOST}")
    window.press("Continue")
    window.wait_for("It answered at")
    window.press("Continue")
    window.press("Browse the controller")
    window.press("Count")
    window.fill("Search tags", "total")
    window.press("Tick all shown")
    window.press("Add 2 tags")
    window.press("See live values")
    wait_until(lambda: live(window) == ["41", str(2**53 + 1)], "the controller's values")
    step(window, "Save")
    save(window, "line-1")
    window.wait_for(str(2**53 + 1), '[data-good="true"]')


def test_class_1_inputs_are_set_up_by_hand(launch, own, tmp_path):
    adapter = own(CmEthernetIp(tmp_path / "cm.log"))
    adapter.start("adapter")
    window = first_start(launch, tmp_path / "plant")
    window.press("Enter the settings myself")
    window.choose("Protocol", "EtherNet/IP I/O")
    window.fill("Host", HOST)
    window.fill("Port", str(adapter.port))
    window.wait_for("Fill in “Input assembly”")
    for label, text in {"Input": "100", "Its size": "10", "Heartbeat": "198", "Packet interval": "250"}.items():
        window.fill(label, text)
    window.press("Continue")
    window.press("Type them in")
    window.fill("Address of row 1", "4")
    window.keys("Tab")
    window.press("See live values")
    wait_until(lambda: live(window) == ["42.5"], "the adapter's value")
    step(window, "Save")
    save(window, "scale-1")
    window.wait_for("42.5", '[data-good="true"]')


def test_an_opc_ua_server_takes_a_login_and_an_accepted_certificate(launch, tmp_path):
    with closing(OpcUaServer()) as server:
        server.users = {"hmi": PASSWORD}
        server.add("Temp", 181.5, "Double")
        server.start(SECURE)
        folder = tmp_path / "plant"
        install_client_certificate(folder)
        window = first_start(launch, folder)
        window.fill("Address or range", f"opc.tcp://{HOST}:{server.port}")
        window.keys("Enter")
        window.press("Oven")
        window.wait_for("This server needs a user name and password")
        window.fill("User name", "hmi")
        window.fill("Password", "wrong")
        window.wait_for(fingerprint())
        window.press("Accept certificate")
        window.press("Continue")
        window.press("Browse the server")
        window.wait_for("password", "dialog [role=alert]")
        window.press("Check the settings")

        window.fill("Password", PASSWORD)
        window.press("Continue")
        window.press("Browse the server")
        window.press("Temp")
        window.press("Add 1 tag")
        window.press("See live values")
        wait_until(lambda: live(window) == ["181.5"], "the server's value")
        step(window, "Save")
        save(window, "oven-1")
        window.wait_for("181.5", '[data-good="true"]')

    site = (folder / "site.toml").read_text()
    assert "sign-and-encrypt" in site and fingerprint() in site and "<b>" not in site
    wait_until(lambda: [file.read_text() for file in folder.glob("secrets/*")] == [f"{PASSWORD}\n"], "one password")
    window.press("Setup")
    window.press("Remove oven-1")
    window.press("Remove")
    wait_until(lambda: not list(folder.glob("secrets/*")), "the password to go with its machine")
