"""Writes the examples' H2 file: STO-3G at 0.735 Å, in restricted Hartree-Fock orbitals. Needs PySCF."""

from pathlib import Path

from pyscf import fci, gto, scf
from pyscf.tools import fcidump

DESTINATION = Path(__file__).parent.parent / "eigenshot" / "experiments" / "examples" / "h2.fcidump"


def main() -> None:
    molecule = gto.M(atom="H 0 0 0; H 0 0 0.735", basis="sto-3g", symmetry=True, verbose=0)
    mean_field = scf.RHF(molecule).run(conv_tol=1e-13)
    fcidump.from_scf(mean_field, str(DESTINATION), tol=1e-12, molpro_orbsym=True)
    print(f"Hartree-Fock {mean_field.e_tot:.10f}, FCI {fci.FCI(mean_field).kernel()[0]:.10f}")


if __name__ == "__main__":
    main()
