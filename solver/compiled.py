"""The decorator for compiled loops. Numba keeps their machine code on disk."""

from numba import njit

# Sums may be reordered, but NaN and infinity keep their meaning.
kernel = njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
