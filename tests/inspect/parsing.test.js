import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { createRouterTransport } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { channelz, ClientStatusDiscoveryService } from "connect-admin/schemas";
import fc from "fast-check";
import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { statSync } from "node:fs";
import { rootCertificates } from "node:tls";
import { diagnose } from "../../src/inspect/diagnosis/diagnose.ts";
import { formatAddress, formatDuration, formatShare } from "../../src/inspect/format.ts";
import { byId } from "../../src/inspect/graph.ts";
import { createReflection } from "../../src/inspect/reflection.ts";
import { xdsClients } from "../../src/inspect/xds.ts";
import { decodeCertificate } from "../../src/notation/certificate.ts";
import { ipBytes } from "../../src/services/channelz/ip-bytes.ts";
import { bundleForWeb } from "../support/bundle.js";
import { createAuthority } from "../support/certificates.js";

const seed = 20_261_220;
const now = Date.UTC(2026, 0, 1);

Deno.test("the runtime's root certificates decode as the runtime decodes them", () => {
  assert(rootCertificates.length > 50);
  const number = (hex) => BigInt(`0x${hex.replaceAll(":", "")}`);
  for (const pem of rootCertificates) {
    const theirs = new X509Certificate(pem);
    const ours = decodeCertificate(new TextEncoder().encode(pem));
    assert.deepEqual(
      [ours.notBefore, ours.notAfter, number(ours.serial)],
      [Date.parse(theirs.validFrom), Date.parse(theirs.validTo), number(theirs.serialNumber)],
    );
    const [commonName = ""] = /^CN=[\w .-]+$/m.exec(theirs.subject) ?? [];
    assert(ours.subject.includes(commonName) && ours.issuer.includes(commonName), ours.subject);
  }
});

Deno.test("a certificate gives its names; a cut one gives nothing, and a damaged one never throws", async () => {
  const altNames = [["dns", "api.test"], ["ip", "fd00::1"], ["url", "spiffe://test/api"], [
    "email",
    "a@api.test",
  ]]
    .map(([type, value]) => ({ type, value }));
  const { der } = await (await createAuthority("Wurzel ü")).issue("api", {
    altNames,
    days: 20_000,
  });
  const { subject, issuer, altNames: names, notAfter } = decodeCertificate(der);
  assert.deepEqual([subject, issuer], ["CN=api", "CN=Wurzel ü"]);
  assert.deepEqual(names, [
    "DNS:api.test",
    "IP:fd00::1",
    "URI:spiffe://test/api",
    "email:a@api.test",
  ]);
  assert.equal(Math.round((notAfter - Date.now()) / 86_400_000), 20_000);
  fc.assert(
    fc.property(fc.nat(der.length - 1), fc.nat(255), (at, byte) => {
      assert.equal(decodeCertificate(der.subarray(0, at)), undefined);
      const damaged = decodeCertificate(der.with(at, byte));
      assert(damaged === undefined || Number.isFinite(damaged.notAfter));
    }),
    { seed, numRuns: 1000 },
  );
});

Deno.test("an address reads back as the bytes that it came from", () => {
  const format = (ipAddress) =>
    formatAddress(
      create(channelz.AddressSchema, {
        address: { case: "tcpipAddress", value: { ipAddress, port: 80 } },
      }),
    );
  fc.assert(
    fc.property(fc.oneof(fc.ipV4(), fc.ipV6()), (ip) => {
      assert.deepEqual(ipBytes(format(ipBytes(ip)).replace(/^\[|\]?:80$/g, "")), ipBytes(ip));
    }),
    { seed },
  );
  assert.equal(format(ipBytes("0:0:0:0:0:0:0:1")), "[::1]:80");
});

Deno.test("durations and shares round without misleading", () => {
  assert.deepEqual(
    [0, 0.25, 0.9999, 12.345, 999.9, 59_999, 200_000, 3_600_000, 90_000_000].map(formatDuration),
    ["0 s", "250 µs", "1 ms", "12.3 ms", "1 s", "1 min", "3 min 20 s", "1 h", "1 d 1 h"],
  );
  assert.deepEqual([0, 1, 2500, 9999, 10_000].map((part) => formatShare(part, 10_000)), [
    "0%",
    "<0.1%",
    "25%",
    ">99.9%",
    "100%",
  ]);
});

Deno.test("any JSON reads as CSDS, and is diagnosed, without throwing", () => {
  const key = fc.constantFrom(
    "config",
    "genericXdsConfigs",
    "xdsConfig",
    "listenerConfig",
    "activeState",
    "errorState",
    "name",
    "node",
    "clientStatus",
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 8 },
      fc.jsonValue({ maxDepth: 1 }),
      fc.array(tie("value"), { maxLength: 2 }),
      fc.dictionary(key, tie("value")),
    ),
  }));
  fc.assert(
    fc.property(value, (inner) => {
      const clients = xdsClients({
        config: [inner, { genericXdsConfigs: [inner] }, { xdsConfig: [inner] }],
      });
      assert(
        clients.flatMap(({ resources }) => resources).every(({ name }) => typeof name === "string"),
      );
      diagnose({ time: now, xds: { value: clients } });
    }),
    { seed, numRuns: 500 },
  );
});

/** The findings for one channel in TRANSIENT_FAILURE with this trace. */
function diagnoseTrace(descriptions, ageMs = 0) {
  const channel = create(channelz.ChannelSchema, {
    ref: { channelId: 1n },
    channelRef: [{ channelId: 1n }],
    data: {
      state: { state: channelz.ChannelConnectivityState_State.TRANSIENT_FAILURE },
      trace: {
        events: descriptions.map((description) => ({
          description,
          timestamp: timestampFromMs(now - ageMs),
        })),
      },
    },
  });
  const value = {
    topChannels: [channel],
    channels: byId([channel]),
    subchannels: new Map(),
    sockets: new Map(),
  };
  return diagnose({ time: now, channelz: { value } }).map(({ summary }) => summary);
}

Deno.test("the trace wording of grpc-go and of newer C-core gives the cause and the flaps", () => {
  const wordings = [
    (state, cause) =>
      `Subchannel Connectivity change to ${state}${cause ? `, last error: ${cause}` : ""}`,
    (state, cause) =>
      `Subchannel connectivity state changed to ${state}${cause ? `: ${cause}` : ""}`,
  ];
  for (const say of wordings) {
    const flap = [say("TRANSIENT_FAILURE", "old news"), say("READY"), say("IDLE")];
    const trace = [
      ...flap,
      ...flap,
      ...flap,
      say("TRANSIENT_FAILURE", "no route"),
      say("CONNECTING"),
    ];
    const failing = "Channel 1 cannot connect: no route";
    assert.deepEqual(diagnoseTrace(trace), [
      failing,
      "Channel 1 lost its connection 3 times in the last 1 min.",
    ]);
    assert.deepEqual(diagnoseTrace(trace, 61_000), [failing]);
  }
});

Deno.test("reflection describes a service whose imports form diamonds", async () => {
  const transport = createRouterTransport((router) => {
    router.service(ClientStatusDiscoveryService, {});
    adminRoutes(router, { access: "open" });
  });
  const { service } = await createReflection(transport).describe(
    ClientStatusDiscoveryService.typeName,
  );
  assert.equal(
    service.method.fetchClientStatus.output.typeName,
    "envoy.service.status.v3.ClientStatusResponse",
  );
});

Deno.test("it bundles for a browser without Node or Envoy's descriptors", async () => {
  const file = await bundleForWeb(new URL("../../src/inspect/inspection.ts", import.meta.url), {
    minify: true,
  });
  assert(statSync(file).size < 150_000);
});
