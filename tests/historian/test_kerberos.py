"""Kerberos login, with a real MIT key distribution centre on a loopback port."""

import base64
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time

import pytest

from loopwatch.core.errors import InputError, LoopwatchError
from tests.support.historians import opened
from tests.support.pi_stand_in import PiStandIn
from tests.support.postgres import free_port
from tests.support.web_stand_in import Reply

CONFIGURATION = """
[libdefaults]
default_realm = PLANT.TEST
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
rdns = false
qualify_shortname = ""
[realms]
PLANT.TEST = {{
  kdc = 127.0.0.1:{port}
  kdc_listen = 127.0.0.1:{port}
  kdc_tcp_listen = 127.0.0.1:{port}
  database_name = {folder}/principals
  key_stash_file = {folder}/stash
}}
[logging]
default = FILE:{folder}/kdc.log
"""


@pytest.fixture(scope="module")
def realm(tmp_path_factory):
    pytest.importorskip("gssapi", reason="gssapi is not installed (the kerberos extra)")
    search_path = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
    kdc, create, admin = (shutil.which(name, path=search_path) for name in ("krb5kdc", "kdb5_util", "kadmin.local"))
    if not (kdc and create and admin):
        pytest.skip("no Kerberos server is installed (Debian's packages krb5-kdc and krb5-admin-server)")
    folder, port = tmp_path_factory.mktemp("realm"), free_port()
    (folder / "krb5.conf").write_text(CONFIGURATION.format(folder=folder, port=port), encoding="ascii")
    with pytest.MonkeyPatch.context() as patch:
        files = {
            "KRB5_CONFIG": "krb5.conf",
            "KRB5_KDC_PROFILE": "krb5.conf",
            "KRB5CCNAME": "tickets",
            "KRB5RCACHEDIR": "",
        }
        for name, file in (files | {"KRB5_CLIENT_KTNAME": "client.keytab", "KRB5_KTNAME": "server.keytab"}).items():
            patch.setenv(name, str(folder / file))
        subprocess.run([create, "create", "-s", "-P", secrets.token_hex()], check=True, capture_output=True)
        for principal, keytab in (("loopwatch", "client.keytab"), ("HTTP/127.0.0.1", "server.keytab")):
            for query in (f"addprinc -randkey {principal}", f"ktadd -k {folder / keytab} {principal}"):
                subprocess.run([admin, "-q", query], check=True, capture_output=True)
        with subprocess.Popen([kdc, "-n"], stderr=subprocess.DEVNULL) as process:
            try:
                _wait_for(port)
                yield
            finally:
                process.terminate()


def _wait_for(port):
    for _ in range(400):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    raise TimeoutError("the Kerberos server did not start")


def negotiating(server, users, *, proof=None):
    import gssapi

    def interfere(request):
        scheme, token = request.headers["Authorization"].split()
        assert scheme == "Negotiate"
        context = gssapi.SecurityContext(usage="accept")
        answer = context.step(base64.b64decode(token))
        users.add(str(context.initiator_name))
        body = server.answer(request).body
        return Reply(body, headers={"WWW-Authenticate": f"Negotiate {base64.b64encode(proof or answer).decode()}"})

    return interfere


def test_logs_in_as_the_account_of_the_keytab(realm):
    users = set()
    with PiStandIn({"A": []}) as server, opened(kind="pi", url=server.url, auth="kerberos") as source:
        server.interfere = negotiating(server, users)
        assert [tag.name for tag in source.tags()] == ["A"]
    assert users == {"loopwatch@PLANT.TEST"}


def test_a_server_with_a_wrong_proof_is_refused(realm):
    with PiStandIn({}) as server, opened(kind="pi", url=server.url, auth="kerberos") as source:
        server.interfere = negotiating(server, set(), proof=b"not a ticket")
        with pytest.raises(LoopwatchError, match="Kerberos login"):
            source.tags()


def test_an_unknown_service_is_named(realm):
    with (
        PiStandIn({}) as server,
        opened(kind="pi", url=server.url, auth="kerberos", kerberos_service="HTTPS") as source,
    ):
        with pytest.raises(LoopwatchError, match=r"Kerberos login to HTTPS/127\.0\.0\.1 failed"):
            source.tags()
        assert server.requests == []


def test_without_pyspnego_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "spnego", None)
    with PiStandIn({}) as server, pytest.raises(InputError, match=r"loopwatch\[kerberos\]"):
        opened(kind="pi", url=server.url, auth="kerberos")
