import { adminRoutes } from "connect-admin";
import assert from "node:assert/strict";
import { launchChromium } from "../support/browser.js";
import { listenHttp1 } from "../support/node-server.js";
import { needs } from "../support/tools.js";
import { startMesh } from "../xds/mesh.js";
import { openConsole } from "./page.js";

Deno.test("the console shows what a real xDS client holds", needs("chromium"), async (t) => {
  await using browser = await launchChromium();
  await using mesh = await startMesh();
  mesh.plane.route("shop", "blue", [mesh.blue.port]);
  await mesh.dial("shop")();
  mesh.plane.breakCluster("blue");
  const { errorState } = await mesh.resource("Cluster", "blue", "NACKED");

  // With Connect off, the resources come as JSON over gRPC-Web.
  const routes = (router) => adminRoutes(router, { access: "open" });
  await using server = await listenHttp1({ routes, connect: false });
  await using tab = await openConsole(browser, `${server.url}/_admin/#/xds`);
  const { page, card } = tab;

  await t.step("resources are listed in order, a rejected one with its reason", async () => {
    await tab.hasRows("Resources", [
      { Type: "Listener", Name: "shop", Status: "ACKED", Version: "1" },
      { Type: "RouteConfiguration", Name: "shop", Status: "ACKED" },
      { Type: "Cluster", Name: "blue", Status: "NACKED", Version: "1", Reason: errorState.details },
      { Type: "ClusterLoadAssignment", Name: "blue", Status: "ACKED" },
    ]);
  });

  await t.step("the finding leads to the rejected version and the config in use", async () => {
    await tab.go("#/");
    await card("Health").getByText("3 ACKED1 NACKED").waitFor();
    await page.getByRole("link", { name: /Cluster "blue" was rejected/ }).click();
    await page.reload();
    await tab.hasFacts({ Reason: errorState.details, Version: "2" }, "Rejected update");
    const config = JSON.parse(await card("Accepted configuration").locator("pre").innerText());
    assert.deepEqual([config.name, config.type], ["blue", "EDS"]);
  });

  await t.step("a mended resource shows as accepted", async () => {
    mesh.plane.route("shop", "blue", [mesh.blue.port]);
    await tab.hasFacts({ "Version in use": "3" });
    assert.equal(await card("Rejected update").count(), 0);
  });

  await t.step("calling CSDS by hand decodes each Any through reflection", async () => {
    await tab.go(
      "#/services/envoy.service.status.v3.ClientStatusDiscoveryService/FetchClientStatus",
    );
    await page.getByRole("button", { name: "Send" }).click();
    await card("Response").getByText(`"portValue": ${mesh.blue.port}`).waitFor();
  });
});
