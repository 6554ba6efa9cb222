"""Fetching documents over HTTP, and reading a PDF's text."""

import io
from functools import cache

from fastapi.testclient import TestClient
from pypdf import PdfReader

from dashboard_api.runtime.app import create_app
from tests.support.web import secret_for


@cache
def _app():
    """One for all the tests, as building its routes takes longer than most of them."""
    return create_app(None)


def client_for(backend, *person):
    _app().state.backend = backend
    return TestClient(_app(), headers={"Authorization": f"Bearer {secret_for(backend.database, *person)}"})


def get(client, path, **query):
    response = client.get(path, params=query)
    assert response.status_code == 200, response.text
    return response


def pdf_pages(body):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(body)).pages]


def pdf_text(body):
    return " ".join(pdf_pages(body))
