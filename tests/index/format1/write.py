"""Writes index.tar.gz. Run it with release 0.1.0 installed, from this folder."""

import tarfile
import tempfile

from broker import Index

with tempfile.TemporaryDirectory() as folder:
    with Index(folder) as index:
        for number in range(50):
            index.add(f"m{number}", f'<pay n="{number}"><v>1.{number:02}E7</v></pay>'.encode())
        # Postings are written only once there is enough to index.
        index.add("long", b"<long>" + b"x" * 1_300_000 + b"</long>")
    with tarfile.open("index.tar.gz", "w:gz") as archive:
        archive.add(folder, "index")
