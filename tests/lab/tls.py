"""Certificates that last as long as a test."""
import ssl
import subprocess


def _certify(stem, subject, *options):
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-noenc", "-days", "1", "-subj", f"/CN={subject}",
                    "-keyout", f"{stem}.key", "-out", f"{stem}.crt", *options],
                   check=True, capture_output=True)


class Authority:
    def __init__(self, folder, name):
        self._stem = folder / name
        self.certificate = self._stem.with_suffix(".crt")
        _certify(self._stem, name)

    def issue(self, subject, trusts=None):
        """A folder as [sip] tls_dir wants it. It trusts this authority, or the one given."""
        folder = self._stem.with_name(f"{self._stem.name}-{subject}")
        folder.mkdir()
        _certify(folder / "agent", subject, "-CA", self.certificate, "-CAkey",
                 self._stem.with_suffix(".key"), "-addext", "basicConstraints=CA:false")
        (folder / "agent.pem").write_text("".join(
            (folder / f"agent.{part}").read_text() for part in ("key", "crt")))
        (folder / "cafile.pem").write_text((trusts or self).certificate.read_text())
        return folder


def context(protocol, authority, folder=None):
    """For a peer that demands a certificate of `authority`, and shows the one in `folder`."""
    made = ssl.SSLContext(protocol)
    made.check_hostname, made.verify_mode = False, ssl.CERT_REQUIRED
    made.load_verify_locations(authority.certificate)
    if folder:
        made.load_cert_chain(folder / "agent.pem")
    return made
