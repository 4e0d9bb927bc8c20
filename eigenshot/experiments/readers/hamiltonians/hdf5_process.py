"""Reads one text, or a molecule's integrals, from an HDF5 file, as a script in a process of its own.

On a damaged file the HDF5 library can loop for ever or crash, and Python cannot interrupt it. The arguments
are the path, the entry or nothing, the most bytes to read and the seconds for which a step may stall. It
prints one line of JSON, and then the entry's text if there is one, or the arrays of a molecule.
"""

import faulthandler
import json
import sys
from typing import Any

# The datasets of OpenFermion's MolecularData that make its Hamiltonian.
MOLECULE = ("nuclear_repulsion", "n_electrons", "multiplicity", "one_body_integrals", "two_body_integrals")
# Those of the active spaces of its resource estimates, such as FeMoco's.
ACTIVE_SPACE = ("ecore", "h0", "eri")


def main(path: str, entry: str, most_bytes: int, patience: float) -> None:
    import h5py

    names: list[str] = []
    shapes: dict[str, tuple[int, ...]] = {}

    def still_moving() -> None:
        # This watchdog is a thread in C, so it fires even while the library holds the interpreter.
        faulthandler.dump_traceback_later(patience, exit=True)

    def note(name: str, item: Any) -> None:
        still_moving()
        # Data that lies in other files is never followed.
        if isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual:
            text = h5py.check_string_dtype(item.dtype)
            if text and item.size == 1 and (text.length or 0) <= most_bytes:
                names.append(str(name))
            elif (
                name in (*MOLECULE, *ACTIVE_SPACE, "hf_energy")
                and item.dtype.kind in "biuf"
                and 8 * item.size <= most_bytes
            ):
                shapes[name] = item.shape

    still_moving()
    content, qubits = b"", None
    with h5py.File(path, "r", locking=False) as file:
        file.visititems(note)
        name = names[0] if not entry and len(names) == 1 else entry
        from_qdk = "container" in file or "two_body_integrals_aaaa" in file
        if shapes.keys() >= set(MOLECULE) or shapes.keys() >= set(ACTIVE_SPACE):
            still_moving()
            content = b"".join(file[key][...].astype(float).tobytes() for key in shapes)
        elif name in names:
            still_moving()
            dataset = file[name]
            content = bytes(dataset[(0,) * dataset.ndim])[: most_bytes + 1]
            qubits = int(dataset.attrs.get("nqubits", 1))
    faulthandler.cancel_dump_traceback_later()
    summary = {"names": names, "qubits": qubits, "shapes": shapes, "from_qdk": from_qdk}
    sys.stdout.buffer.write(json.dumps(summary).encode() + b"\n" + content)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]), float(sys.argv[4]))
