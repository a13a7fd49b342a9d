import json
import re
from pathlib import Path

import umbra_gateway
from umbra_gateway.openapi import document


def operations_used_in(folder):
    sources = (Path(umbra_gateway.__file__).parent / folder).glob("*.py")
    return {
        name
        for source in sources
        for name in re.findall(r"\b[a-z]+\.[A-Z]+(?:_[A-Z]+)+\b", source.read_text())
    }


def test_the_api_offers_every_operation_that_a_page_reads():
    read = operations_used_in("pages")
    assert "restores.PREVIEW_RESTORE" in read
    assert read - operations_used_in("api") == set()


def test_the_document_has_no_dangling_reference():
    referred = set(re.findall(r'#/components/schemas/([^"]+)', json.dumps(document())))
    assert "Problem" in referred
    assert referred <= document()["components"]["schemas"].keys()
