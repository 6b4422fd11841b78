"""Build the site from Markdown that also reads well on GitHub.

The pages hold no roles and no directives. This extension adds what those would give:
links to the gallery, the navigation, and links from names to the API pages.
"""

import posixpath
import re

from docutils import nodes
from sphinx.util.nodes import make_refnode

_LINK = re.compile(r"(?<=\]\()(\.\./[^)#\s]*)(#[^)\s]*)?(?=\))")
_LISTED_PAGE = re.compile(r"^- \[[^\]]+\]\(([\w/]+)\.md\)", re.MULTILINE)
_CALL = re.compile(r"(?:mt\.|mne_tpdc\.)?([\w.]+)(?:\(.*\))?", re.DOTALL)


def _is_markdown(app, page):
    return app.env.doc2path(page).suffix == ".md"


def _redirect_links(app, page, source):
    """Lead links that leave doc/ to the gallery, or else to a copy of the file."""

    def redirect(link):
        path = posixpath.normpath(posixpath.join("doc", page, "..", link[1]))
        if path.startswith("doc/"):
            return link[0]
        if tutorial := re.fullmatch(r"tutorials(?:/(\w+)\.py)?", path):
            return f"/auto_tutorials/{tutorial[1] or 'index'}.rst"
        return f"path:{link[1]}"

    if _is_markdown(app, page):
        source[0] = _LINK.sub(redirect, source[0])


def _toctree(pages, caption=""):
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def _add_navigation(app, page, source):
    """Make the top bar from the settings, and the sidebar from the guide's lists."""
    if page == app.config.root_doc:
        source[0] += _toctree(app.config.top_bar_pages)
    elif page == app.config.sidebar_page:
        introduction, *sections = re.split(r"^(?=## )", source[0], flags=re.MULTILINE)
        source[0] = introduction
        for section in sections:
            heading = section.splitlines()[0].removeprefix("## ")
            source[0] += _toctree(_LISTED_PAGE.findall(section), heading)
        source[0] += "\n" + "".join(sections)


def _find_api_entry(documented, name):
    """Look up a full name, or a short one such as ``plot_grid`` if it is unique."""
    if entry := documented.get(f"mne_tpdc.{name}"):
        return entry
    functions = [
        entry
        for full_name, entry in documented.items()
        if entry.objtype == "function" and full_name.endswith(f".{name}")
    ]
    # A name of one word, such as "resample", may be MNE's or a column's.
    return functions[0] if "_" in name and len(functions) == 1 else None


def _link_api_names(app, doctree, page):
    """Link code such as ``mt.tpdc`` or ``stats.significance(...)`` to its API page."""
    if not _is_markdown(app, page):
        return
    documented = app.env.domains["py"].objects
    for code in list(doctree.findall(nodes.literal)):
        call = _CALL.fullmatch(code.astext())
        entry = call and _find_api_entry(documented, call[1])
        is_free = not isinstance(code.parent, nodes.reference | nodes.title)
        # A module's name, such as "source", is too often an ordinary word.
        if entry and entry.objtype != "module" and is_free:
            link = make_refnode(
                app.builder, page, entry.docname, entry.node_id, code.deepcopy()
            )
            code.replace_self(link)


def setup(app):
    """Add the settings ``top_bar_pages`` and ``sidebar_page``."""
    app.add_config_value("top_bar_pages", [], "env")
    app.add_config_value("sidebar_page", "", "env")
    app.connect("source-read", _redirect_links)
    app.connect("source-read", _add_navigation)
    app.connect("doctree-resolved", _link_api_names)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
