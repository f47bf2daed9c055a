"""What kedge says to an operator who gets it wrong."""
import os
import re

import pytest

WRONG = {
    "unknown key": ("sip", "nexthop", "sip:198.18.0.30"),
    "listen address": ("sip", "listen", "198.18.0.256:5060"),
    "listen port": ("sip", "listen", "198.18.0.2:70000"),
    "next hop": ("sip", "next_hop", "mailto:psap@example.org"),
    "trusted prefix": ("sip", "trusted_peers", "198.18.0.0/33"),
    "e_stn_sr": ("transfer", "e_stn_sr", "call me"),
    "not a number": ("transfer", "source_release_ms", "soon"),
    "port range": ("media", "ports", "30000-20000"),
    "log level": ("daemon", "log_level", "loud"),
    "user": ("daemon", "user", "no-such-user"),
    "media address": ("port", "address", "198.18.1/24"),
    "driver": ("port", "driver", "af_magic"),
    "missing interface": ("port", "interface", "nosuch0"),
}


def complaint(lab, *options):
    """The line number and the text of the one error that kedge exits with."""
    status, output = lab.kedge.run("--config", lab.kedge.config, *options)
    assert status == os.EX_CONFIG, output
    found = re.findall(rf"{re.escape(str(lab.kedge.config))}:(\d+): (.+; .+)", output)
    assert found, f"no FILE:LINE: problem; cure in {output!r}"
    return lab.kedge.config.read_text().splitlines()[int(found[0][0]) - 1], found[0][1]


@pytest.mark.parametrize("section, key, value", WRONG.values(), ids=WRONG)
def test_a_wrong_value_is_named_by_file_and_line(lab, section, key, value):
    lab.kedge.configure(**{section: {key: value}})

    for options in (), ("--check",):
        line, text = complaint(lab, *options)
        assert line == f"{key} = {value}"
        assert key in text or value in text


def test_an_unknown_section_is_named(lab):
    lab.kedge.configure(tranfser={"e_stn_sr": "+1555"})

    assert "tranfser" in complaint(lab)[1]


def test_trusted_peers_is_required(lab):
    lab.kedge.configure(sip={"trusted_peers": None})

    status, output = lab.kedge.run("--config", lab.kedge.config)

    assert status == os.EX_CONFIG
    assert str(lab.kedge.config) in output and "trusted_peers" in output


def test_a_config_that_cannot_be_read_is_named(lab):
    status, output = lab.kedge.run("--config", lab.folder / "absent.conf")

    assert status == os.EX_CONFIG
    assert "absent.conf" in output and "No such file" in output


@pytest.mark.parametrize("save", [
    str, lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    lambda text: "# a comment\n" + text.replace("\n", "   ; another\n  ").rstrip(),
], ids=["plain", "BOM and CRLF", "comments and indents"])
def test_check_accepts_a_good_config_and_starts_nothing(lab, save):
    lab.kedge.configure()
    lab.kedge.config.write_bytes(save(lab.kedge.config.read_text()).encode())

    status, output = lab.kedge.run("--check", "--config", lab.kedge.config)

    assert status == 0, output


def test_help_lists_the_options(lab):
    status, output = lab.kedge.run("--help")

    assert status == 0
    assert all(option in output for option in ("--config", "--check", "--help", "--version"))


def test_version(lab):
    status, output = lab.kedge.run("--version")

    assert status == 0
    assert re.match(r"kedge \d+\.\d+\.\d+", output)


def test_an_unknown_option_is_refused(lab):
    status, output = lab.kedge.run("--frobnicate")

    assert status != 0
    assert "frobnicate" in output
