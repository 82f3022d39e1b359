"""OPC UA against asyncua: certificates, encryption and logins."""

import shutil
import time

import pytest
from asyncua.common.connection import SecureConnection

from rig import Proxy, wait_until
from rig.clock import SteppedClock
from rig.opcua import OPEN, POLICIES, SECURE, fingerprint, install_client_certificate, node, shared_server

SECRET = "Rezept Nummer 7"
PASSWORD = "tr0ub4dor"


class Tap(Proxy):
    """Keeps all that passes."""

    seen = b""

    async def _pass(self, source, sink, direction):
        while data := await source.read(65536):
            self.seen += data
            sink.write(data)
        sink.close()


@pytest.fixture
def server():
    server = shared_server()
    server.add("recipe", SECRET, "String")
    yield server
    server.reset()


@pytest.fixture
def tap(own, server):
    return own(Tap(server.port))


@pytest.fixture
def link(gateway, server, tap):
    install_client_certificate(gateway.folder)
    return gateway.add_device("oven", server.reach(tap.port), [node("recipe", "string")])["link"]


def log_in(gateway, link, password=PASSWORD):
    (gateway.folder / "password").write_text(password)
    (gateway.folder / "password").chmod(0o600)
    link.update(username="shift-a", password_file="password")


def value(gateway):
    return gateway.read("oven")["values"]["recipe"]


def refusal(gateway):
    return gateway.cli("read", "oven", code=1).stderr


@pytest.mark.parametrize(
    ("policy", "security"),
    [
        (POLICIES.Basic256Sha256_Sign, "sign"),
        (POLICIES.Aes128Sha256RsaOaep_SignAndEncrypt, "sign-and-encrypt"),
        (POLICIES.Aes256Sha256RsaPss_SignAndEncrypt, "sign-and-encrypt"),
    ],
)
def test_a_certificate_is_trusted_only_by_its_fingerprint(gateway, server, link, tap, policy, security):
    server.start([policy])
    assert f'It offers "{security}"' in refusal(gateway)
    link["security"] = security
    assert f'server_fingerprint = "{fingerprint()}"' in refusal(gateway)
    assert SECRET.encode() not in tap.seen
    link["server_fingerprint"] = fingerprint()
    assert value(gateway) == SECRET
    assert (SECRET.encode() in tap.seen) == (security == "sign")


def test_a_changed_certificate_is_refused_until_it_is_accepted(gateway, server, link, broker, subscriber):
    server.start(SECURE)
    link.update(security="sign-and-encrypt", server_fingerprint=fingerprint())
    gateway.add_uplink(broker.port)
    gateway.start()
    wait_until(lambda: subscriber.values("oven", "recipe"), "a value")
    server.start(SECURE, name="renewed")
    gateway.process.wait_for_log("The server's certificate has CHANGED")
    assert fingerprint("renewed") in gateway.log()
    wait_until(lambda: subscriber.latest("oven", "$link") is False, "link down")
    assert subscriber.values("oven", "recipe") == [SECRET]
    link["server_fingerprint"] = fingerprint("renewed")
    gateway.save()
    wait_until(lambda: subscriber.values("oven", "recipe") == [SECRET, SECRET], "a value again")


def test_a_server_that_distrusts_the_gateway_leads_to_its_certificate(gateway, server, link):
    server.trusts_clients = False
    server.start(SECURE)
    link["server_fingerprint"] = fingerprint()
    assert str(gateway.folder / "opcua" / "own" / "cert.der") in refusal(gateway)


@pytest.mark.parametrize("security", ["none", "sign", "sign-and-encrypt"])
def test_a_password_is_encrypted_and_only_for_the_accepted_server(gateway, server, link, tap, security):
    server.users = {"shift-a": PASSWORD}
    server.start(SECURE)
    link["security"] = security
    assert "Set username and password_file" in refusal(gateway)
    log_in(gateway, link)
    assert "has not been accepted" in refusal(gateway)
    link["server_fingerprint"] = fingerprint()
    assert value(gateway) == SECRET
    assert PASSWORD.encode() not in tap.seen


def test_a_password_goes_in_the_clear_only_with_a_warning(gateway, server, link, tap):
    server.users = {"shift-a": PASSWORD}
    server.start(OPEN)
    log_in(gateway, link)
    link.update(security="none", server_fingerprint=fingerprint())
    assert "wants the password unencrypted" in refusal(gateway)
    assert PASSWORD.encode() not in tap.seen
    del link["server_fingerprint"]
    assert "warning" in gateway.cli("read", "oven").stderr
    gateway.start()
    gateway.process.wait_for_log("The password crosses the network unencrypted")
    assert PASSWORD not in gateway.log()
    log_in(gateway, link, "wrong")
    assert "refused the login (BadUserAccessDenied)" in refusal(gateway)


def test_a_refused_password_is_not_repeated_until_its_file_changes(gateway, server, link, broker, subscriber):
    server.users, server.refused_logins = {"shift-a": PASSWORD}, 0
    server.start(OPEN)
    log_in(gateway, link, "wrong")
    link["security"] = "none"
    gateway.add_uplink(broker.port)
    gateway.start()
    gateway.process.wait_for_log("refused the login")
    # Any other failure is tried again after a second.
    time.sleep(2)
    assert server.refused_logins == 1
    log_in(gateway, link)
    wait_until(lambda: SECRET in subscriber.values("oven", "recipe"), "a value")


def test_the_generated_certificate_is_one_that_a_server_takes(gateway, server, link):
    shutil.rmtree(gateway.folder / "opcua")
    server.start(SECURE)
    link["server_fingerprint"] = fingerprint()
    assert value(gateway) == SECRET
    assert (gateway.folder / "opcua/private/private.pem").stat().st_mode & 0o777 == 0o600


def test_keys_are_renewed_though_the_clocks_are_a_year_apart(
    gateway, server, link, broker, subscriber, tmp_path, monkeypatch
):
    requests, grant = [], SecureConnection.open

    def grant_briefly(connection, request, *rest):
        request.RequestedLifetime = 4000
        requests.append(request.RequestType.name)
        return grant(connection, request, *rest)

    monkeypatch.setattr(SecureConnection, "open", grant_briefly)
    server.start(SECURE)
    link["server_fingerprint"] = fingerprint()
    gateway.add_uplink(broker.port)
    year, clock = 365 * 86400, SteppedClock(tmp_path)
    clock.set_offset(year)
    gateway.start(clock.env)
    wait_until(lambda: "Renew" in requests, "new keys")
    now = round(time.time(), 3) + 0.0005
    server.set("recipe", "a", "b", at=[now, now + 0.25])
    wait_until(lambda: subscriber.latest("oven", "recipe") == "b", "the changes")
    a, b = (group["ts_ms"] for group in subscriber.groups("oven")[-2:])
    assert (b - a, a / 1000) == (250, pytest.approx(now + year, abs=5))
    assert subscriber.readings("oven", "recipe") == [SECRET, "a", "b"]
