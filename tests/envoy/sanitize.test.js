import { create, fromBinary, fromJson, toBinary, toJson } from "@bufbuild/protobuf";
import { WireType } from "@bufbuild/protobuf/wire";
import { AnySchema, anyUnpack } from "@bufbuild/protobuf/wkt";
import fc from "fast-check";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { anyRegistry, typeOfUrl } from "../../src/envoy/registry.ts";
import { sanitize } from "../../src/envoy/sanitize.ts";

const registry = anyRegistry();
const url = (name) => `type.googleapis.com/${name}`;
const cluster = url("envoy.config.cluster.v3.Cluster");
const tls = url("envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext");
const typedStruct = url("xds.type.v3.TypedStruct");
const redactedBytes = Buffer.from("[redacted]").toString("base64");

const pack = (json) => fromJson(AnySchema, json, { registry });
const raw = (typeUrl, value) => create(AnySchema, { typeUrl, value: new Uint8Array(value) });
const show = (any) => toJson(AnySchema, sanitize(AnySchema, any), { registry });
const withCertificate = (certificate) => ({ commonTlsContext: { tlsCertificates: [certificate] } });

function clusterWith(typedConfig) {
  const type = typeOfUrl(cluster);
  const transportSocket = { configType: { case: "typedConfig", value: typedConfig } };
  return raw(
    cluster,
    toBinary(type, create(type, { name: "c", transportSocket })),
  );
}

Deno.test("sensitive fields are redacted through Any, and their neighbours are kept", () => {
  const original = clusterWith(pack({
    "@type": tls,
    sni: "example.test",
    ...withCertificate({
      certificateChain: { inlineString: "public" },
      privateKey: { inlineString: "hunter2" },
      password: { inlineBytes: "aHVudGVyMg==" },
    }),
  }));
  assert.deepEqual(show(original).transportSocket.typedConfig, {
    "@type": tls,
    sni: "example.test",
    ...withCertificate({
      certificateChain: { inlineString: "public" },
      privateKey: { inlineString: "[redacted]" },
      password: { inlineBytes: redactedBytes },
    }),
  });
  assert(Buffer.from(original.value).includes("hunter2"), "the original is left alone");
});

Deno.test("a sensitive map keeps its keys, and a sensitive Any its type", () => {
  const perRoute = url("envoy.extensions.filters.http.ext_authz.v3.CheckSettings");
  assert.deepEqual(show(pack({ "@type": perRoute, contextExtensions: { a: "hunter2" } })), {
    "@type": perRoute,
    contextExtensions: { a: "[redacted]" },
  });
  const typedConfig = { "@type": typedStruct, typeUrl: "x/hsm", value: { pin: 1234, id: "a" } };
  const shown = show(
    pack({ "@type": tls, ...withCertificate({ privateKeyProvider: { typedConfig } }) }),
  );
  assert.deepEqual(shown.commonTlsContext.tlsCertificates[0].privateKeyProvider.typedConfig, {
    ...typedConfig,
    value: { pin: null, id: "[redacted]" },
  });
});

Deno.test("inside a sensitive field, the fields that the schema lacks are dropped", () => {
  const type = typeOfUrl(tls);
  const context = create(type, withCertificate({ privateKey: {} }));
  const data = new Uint8Array([7, ...Buffer.from("hunter2")]);
  context.commonTlsContext.tlsCertificates[0].privateKey.$unknown = [
    { no: 99, wireType: WireType.LengthDelimited, data },
  ];
  const any = raw(tls, toBinary(type, context));
  assert(Buffer.from(any.value).includes("hunter2"));
  assert(!Buffer.from(sanitize(AnySchema, any).value).includes("hunter2"));
});

Deno.test("a TypedStruct is redacted by its type, in either spelling and at any depth", () => {
  const wrap = (secret) => ({
    "@type": url("udpa.type.v1.TypedStruct"),
    typeUrl: cluster,
    value: {
      not_a_field: 1,
      transport_socket: {
        typedConfig: {
          "@type": typedStruct,
          type_url: tls,
          value: withCertificate({ private_key: { inline_string: secret } }),
        },
      },
      typed_extension_protocol_options: {
        password: { "@type": url("acme.Unknown"), user: "kept", password: secret },
      },
    },
  });
  assert.deepEqual(show(pack(wrap("hunter2"))), wrap("[redacted]"));
});

Deno.test("an unknown Any keeps its type and bytes, and the rest is still decoded", () => {
  const shown = show(clusterWith(raw(url("acme.Socket"), [8, 1])));
  assert.equal(shown.name, "c");
  assert.deepEqual(shown.transportSocket.typedConfig, {
    "@type": typedStruct,
    typeUrl: url("acme.Socket"),
    value: { "@error": "unknown type", "@bytes": "CAE=" },
  });
  assert.deepEqual(show(pack(shown)), shown);
});

Deno.test("bytes that cannot be decoded are withheld where they may hold a secret", () => {
  const key = pack({ "@type": tls, ...withCertificate({ password: { inlineString: "hunter2" } }) });
  for (
    const any of [
      raw(tls, [...key.value, 0xff]),
      raw(url("envoy.extensions.future.v3.Thing"), key.value),
      raw(url("acme.Wrapper"), toBinary(AnySchema, key)),
      raw(url("acme.Key"), Buffer.from("-----BEGIN PRIVATE KEY-----")),
    ]
  ) {
    const { typeUrl, value } = show(any);
    assert.deepEqual([typeUrl, value["@bytes"]], [any.typeUrl, "[redacted]"]);
  }
});

Deno.test("values that JSON cannot hold do not fail it", () => {
  const type = typeOfUrl(cluster);
  const of = (init) => raw(cluster, toBinary(type, create(type, init)));
  const odd = show(of({ metadata: { filterMetadata: { m: { n: NaN } } } }));
  assert.deepEqual(odd.metadata.filterMetadata, { m: { n: "NaN" } });

  const { value } = show(of({ name: "c", connectTimeout: { seconds: 1n << 60n } }));
  assert.match(value["@error"], /out of range/);
  assert.equal(fromBinary(type, Buffer.from(value["@bytes"], "base64")).name, "c");
});

Deno.test("endless nesting is cut off", () => {
  let any = raw(url("google.protobuf.Empty"), []);
  for (let i = 0; i < 200; i++) any = raw(url("google.protobuf.Any"), toBinary(AnySchema, any));
  assert.match(JSON.stringify(show(any)), /nested in more than 16 Anys/);
});

Deno.test("whatever an Any holds, the result is JSON that reads back and stays as it is", () => {
  const valid = clusterWith(pack({ "@type": tls, sni: "a" })).value;
  const damaged = fc.tuple(fc.nat(valid.length - 1), fc.nat(255))
    .map(([at, byte]) => valid.with(at, byte));
  const types = fc.constantFrom(cluster, tls, typedStruct, url("google.protobuf.Value"), "", "a/");
  fc.assert(
    fc.property(types, fc.oneof(fc.uint8Array(), damaged), (typeUrl, value) => {
      // Reading JSON puts the usual host in every type URL.
      const shown = show(pack(show(raw(typeUrl, value))));
      assert.deepEqual(show(pack(shown)), shown);
    }),
    { seed: 40, numRuns: 500 },
  );
});

Deno.test("a resource with nothing to hide keeps the fields that the schema lacks", () => {
  const any = raw(cluster, [10, 1, 99, 0xf8, 0x7f, 7]);
  assert.deepEqual(sanitize(AnySchema, any), any);
  assert.equal(anyUnpack(any, registry).$unknown.length, 1);
});
