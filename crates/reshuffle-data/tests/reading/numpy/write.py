"""Write the arrays that the tests read, so that their bytes come from NumPy itself."""

from pathlib import Path

import numpy as np
import scipy.sparse

here = Path(__file__).parent
x = np.array([[1, 0, -2], [0, 0, 3]])
y = np.array([1, 0])
csr = scipy.sparse.csr_matrix(x)

np.save(here / "matrix.npy", np.column_stack([x, y]).astype(float))
np.save(here / "objects.npy", x.astype(object))
np.savez(here / "dense.npz", X=x.astype("<f4"), y=y.astype(bool), w=[2.0, 3.0])
np.savez(here / "fortran.npz", X=np.asfortranarray(x.astype(">i2")), y=y[:, None].astype("u1"))
np.savez_compressed(here / "words.npz", X=x.astype("f2"), y=["sí", "no"])
np.savez(
    here / "csr.npz", data=csr.data, indices=csr.indices, indptr=csr.indptr, shape=x.shape, y=y
)
scipy.sparse.save_npz(here / "unlabelled.npz", csr)
scipy.sparse.save_npz(here / "csc.npz", csr.tocsc())
np.savez(
    here / "long.npz", X=x, y=[2**53, 2**53 + 1], unsigned=np.array([2**64 - 1, 2**64 - 2], "u8")
)
np.savez(here / "bytes.npz", X=x, y=[b"caf\xe9", b"caf\\xe9"], surrogates=["\ud800", "\ud801"])
np.save(here / "long.npy", np.column_stack([x, [-(2**53), -(2**53) - 1]]))
np.save(here / "times.npy", np.column_stack([np.ones(30, int), 2**60 + 1024 * np.arange(30)]))
