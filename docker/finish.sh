#!/bin/sh
# Take out of the image's environment what ftbridge never uses, and compile the rest.
set -eu
pip uninstall --yes --quiet pip setuptools
cd /opt/ftbridge/lib/python*/site-packages

find . -type d -name tests -prune -exec rm -r {} +
find . -type f \( -name '*.pyi' -o -name '*.pxd' -o -name '*.pyx' -o -name '*.a' \) ! -path './matplotlib/*' -delete
rm -r numpy/_core/include matplotlib/mpl-data/sample_data
# Storm's own engines for fault trees, Petri nets, parameters and partial observation.
for part in dft gspn pars pomdp; do
    rm -r "stormpy/$part" stormpy.libs/libstorm-"$part"-*
done
rm -r stormpy/examples
# Only these: strip damages libraries that a wheel's builder has patched.
strip --strip-unneeded llvmlite/binding/*.so
find fontTools kiwisolver numba -name '*.so' -exec strip --strip-unneeded {} +

# The image cannot keep what it compiles later. Importing compiles only the modules that are used.
python - <<'PYTHON'
import importlib.util
import io
import pkgutil

import bridge
from bridge.report.plotting_library import Figure
from bridge.simulation.sampler import load_kernel

for module in pkgutil.walk_packages(bridge.__path__, "bridge."):
    importlib.import_module(module.name)
for name in ("stormpy", "jinja2", "yaml", "scipy.sparse.linalg", "scipy.special", "scipy.linalg", "scipy.optimize"):
    importlib.import_module(name)
if importlib.util.find_spec("distributed"):
    importlib.import_module("distributed")
for suffix in ("png", "svg", "pdf"):
    Figure().add_subplot().figure.savefig(io.BytesIO(), format=suffix)
load_kernel(splitting=False)
load_kernel(splitting=True)
PYTHON
