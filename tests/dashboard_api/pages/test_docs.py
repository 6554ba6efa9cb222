from playwright.sync_api import expect


def test_the_documentation_has_every_operation_and_who_may_call_it(page):
    paths = page.request.get("/openapi.json").json()["paths"]
    page.set_viewport_size({"width": 1280, "height": 16_000})  # Swagger UI draws only what is in view.
    page.goto("/docs")  # The fixture fails on any request that leaves the server.
    operations = page.locator(".opblock-summary")
    expect(operations).to_have_count(sum(map(len, paths.values())))

    def operation(method, path):
        return page.locator(f'.opblock-{method} .opblock-summary:has([data-path="{path}"])')

    expect(operation("post", "/api/v1/users")).to_contain_text("(admin)")
    expect(operation("get", "/api/v1/report")).to_contain_text("(admin, contractor, monitor, owner)")
    expect(operation("post", "/api/v1/enrolment")).to_contain_text("(anyone)")
    operation("get", "/api/v1/users").click()
    expect(page.locator(".opblock.is-open")).to_contain_text("has_password")
