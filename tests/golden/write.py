"""Add the golden streams and section hashes that are missing. It never replaces one."""

import json
from dataclasses import replace

import wvtool
from tests.golden.cases import BUNDLE, FOLDER, HASHES, cases, decoded_hash, recorded
from wvtool.models.lookup import SHIPPED_DIRECTORY
from wvtool.training import save_bundle


def main():
    hashes = recorded()
    if not BUNDLE.exists():
        section = wvtool.load_bundle().sections["residual"]
        save_bundle(wvtool.Bundle("own").with_sections(replace(section, weights=section.weights / 2)), BUNDLE)
    for name, image, options in cases():
        if name not in hashes["streams"]:
            (FOLDER / f"{name}.wvt").write_bytes(wvtool.encode(image, **options))
            hashes["streams"][name] = decoded_hash(name)
    for path in SHIPPED_DIRECTORY.glob("*.npz"):
        bundle = wvtool.load_bundle(path)
        for section in bundle.sections:
            hashes["sections"].setdefault(f"{path.stem}/{section}", bundle.identity([section]).hex())
    HASHES.write_text(json.dumps(hashes, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
