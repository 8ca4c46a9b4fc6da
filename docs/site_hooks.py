"""What MkDocs runs as it builds the site."""

import re
from typing import Any

ROLE = re.compile(r":(?:func|class|meth|attr|mod|data):<code>~?")


def on_page_content(html: str, **_: Any) -> str:
    """Show a docstring's Sphinx cross-reference as plain code, as Markdown knows no such role."""
    return ROLE.sub("<code>", html)
