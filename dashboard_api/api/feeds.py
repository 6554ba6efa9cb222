"""Feeds from makers' telematics servers."""

from fastapi import APIRouter

from dashboard_api.api.service_router import service_routes
from dashboard_api.auth.rules import Admin
from dashboard_api.services import feeds

router = APIRouter()

_route = service_routes(router, "feeds")
_route("GET /feeds", feeds.feeds, Admin)
_route("POST /feeds", feeds.add_feed, Admin, 201)
_route("PUT /feeds", feeds.change_feed, Admin)
_route("DELETE /feeds", feeds.remove_feed, Admin, 204)
_route("POST /feeds/poll", feeds.poll_feed, Admin)
_route("POST /feeds/test", feeds.try_feed, Admin, name="test_feed")
