"""A private certificate authority, and a certificate from it for loopback."""

from typing import NamedTuple

import trustme


class Files(NamedTuple):
    authority: str
    certificate: str
    key: str
    both: str


def certificates(folder):
    authority = trustme.CA()
    own = authority.issue_cert("127.0.0.1", "localhost")
    files = Files(*(str(folder / f"{name}.pem") for name in Files._fields))
    pems = (
        authority.cert_pem,
        own.cert_chain_pems[0],
        own.private_key_pem,
        own.private_key_and_cert_chain_pem,
    )
    for pem, path in zip(pems, files, strict=True):
        pem.write_to_path(path)
    return files
