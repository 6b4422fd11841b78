"""Sphinx settings.

The tutorials on real recordings run if ``MNE_TPDC_DATA`` names a folder of them, or if
``sphinx-build -t download`` allows them to be fetched. Otherwise their pages show only
the code, and the build needs no network.
"""

import inspect
import os
import re
import sys
import warnings
from pathlib import Path

from sphinx.util import logging

import mne_tpdc

project = "mne-tpdc"
author = "The mne-tpdc developers"
copyright = author
version = release = mne_tpdc.__version__

sys.path.insert(0, str(Path(__file__).with_name("_extensions")))
extensions = [
    "mathml",
    "myst_parser",
    "numpydoc",
    "plain_markdown",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 6
top_bar_pages = ["installation", "guide", "auto_tutorials/index", "api", "citing"]
sidebar_page = "guide"

autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True  # estimator=tpdc, not <function tpdc at 0x...>
numpydoc_show_class_members = False
# On macOS and Windows, this class and the function significance would share a file.
autosummary_filename_map = {
    "mne_tpdc.stats.Significance": "mne_tpdc.stats.Significance-class"
}

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {version}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["style.css"]
html_show_sourcelink = False
html_use_index = False  # no page links to it; the API page lists every name
html_sidebars = {"installation": [], "citing": []}
# With a second sidebar, lines of code do not fit on a laptop's screen.
html_theme_options = {"navbar_align": "left", "secondary_sidebar_items": []}

_has_recordings = bool(os.environ.get("MNE_TPDC_DATA")) or "download" in tags  # noqa: F821
_skipped_tutorials = [
    path.stem
    for path in sorted(Path(__file__).parents[1].glob("tutorials/*.py"))
    if not _has_recordings
    and re.search(r"fetch_\w+\(|template_head\(", path.read_text(encoding="utf-8"))
]
_SKIP_REASON = (
    "needs real recordings. To run it, set MNE_TPDC_DATA, or let it download them "
    "with sphinx-build -t download."
)

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": "".join(rf"(?<!{name})" for name in _skipped_tutorials)
    + r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "backreferences_dir": "generated/backreferences",
    "doc_module": ("mne_tpdc",),
    "reference_url": {"mne_tpdc": None},
    "ignore_repr_types": r"matplotlib\.|nilearn\.",
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
}

# A tutorial's warnings are shown on its page, without the paths of this machine.
warnings.formatwarning = lambda text, kind, *_, **__: f"{kind.__name__}: {text}\n"
# On a page, each update of a progress bar would be a line of its own.
os.environ["MNE_TQDM"] = "off"


def _public_names(module):
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            yield from _public_names(member)
        elif module is mne_tpdc or member is not getattr(mne_tpdc, name, None):
            yield f"{module.__name__}.{name}"


def _check_api(app, env):
    documented = env.domains["py"].objects
    for name in _public_names(mne_tpdc):
        if name not in documented:
            logging.getLogger(__name__).warning(f"{name} is missing from api.rst")


def _hide_private_names(app, what, name, member, options, signature, returns):
    """Leave out private fields, and show a constant's value in place of its name."""

    def value(constant):
        return repr(inspect.unwrap(member).__globals__[constant[0]])

    if signature:
        signature = re.sub(r"(, \*)?, _\w+.*\)$", ")", signature)
        signature = re.sub(r"(?<==)[A-Z_]+\b", value, signature)
    return signature, returns


def _log_skipped_tutorials(app):
    for name in _skipped_tutorials:
        print(f"Skipped the tutorial {name}: it {_SKIP_REASON}")


def _mark_skipped_tutorials(app, page, source):
    """Say why a tutorial has no output."""
    for name in _skipped_tutorials:
        if page == f"auto_tutorials/{name}":
            note = f".. note:: This tutorial was not run: it {_SKIP_REASON}\n\n"
            start = ".. GENERATED FROM PYTHON SOURCE"
            source[0] = source[0].replace(start, note + start, 1)


def setup(app):
    """Report skipped tutorials, and keep the API pages to exactly the public names."""
    app.connect("builder-inited", _log_skipped_tutorials)
    app.connect("source-read", _mark_skipped_tutorials)
    app.connect("autodoc-process-signature", _hide_private_names, priority=100)
    app.connect("env-check-consistency", _check_api)
