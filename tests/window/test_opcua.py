"""Accepting an OPC UA server's certificate, and seeing its subscription."""

from rig.opcua import SECURE, fingerprint, install_client_certificate, node, shared_server


def test_a_certificate_is_accepted_on_the_machine_screen_and_again_once_it_changes(launch, gateway, request):
    server = shared_server()
    request.addfinalizer(server.reset)
    server.add("temp", 181.5, "Double")
    server.start(SECURE)
    install_client_certificate(gateway.folder)
    gateway.add_device("oven", server.reach(security="sign-and-encrypt"), [node("temp", "double", unit="°C")])
    gateway.save()
    window = launch("--dir", gateway.folder)
    window.go("machine?name=oven")

    def accept(name):
        window.press("Review certificate")
        window.wait_for(fingerprint(name), "dialog")
        window.press("Accept certificate")
        window.wait_for("181.5", '[data-good="true"]')
        assert fingerprint(name) in (gateway.folder / "site.toml").read_text()

    window.wait_for("not accepted yet")
    accept("oven")
    server.start(SECURE, name="renewed")
    window.wait_for("certificate has changed")
    accept("renewed")
    window.go("machine?name=oven&tab=link")
    window.wait_for("published every 100 ms")
