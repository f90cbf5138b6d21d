import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Code } from "@connectrpc/connect";
import { reflectionV1alpha, ServerReflection } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { eventually } from "../support/eventually.js";
import { startApp } from "../support/admin-app.js";
import { collect, streamOf } from "../support/streams.js";
import { frame } from "../support/transports.js";

const echoFile = "test/v1/echo.proto";
const legacyFile = "test/v1/legacy.proto";

const filesOf = ({ value }) =>
  value.fileDescriptorProto.map((bytes) => fromBinary(FileDescriptorProtoSchema, bytes));

for (const service of [ServerReflection, reflectionV1alpha.ServerReflection]) {
  Deno.test(service.typeName, async (t) => {
    await using app = await startApp();
    /** Asks `[case, value]` questions on one stream. */
    async function ask(...questions) {
      const requests = questions.map(([kind, value]) => ({
        host: "here",
        messageRequest: { case: kind, value },
      }));
      const replies = await collect(
        app.client(service).serverReflectionInfo(streamOf(...requests)),
      );
      assert.deepEqual(replies.map((reply) => reply.validHost), questions.map(() => "here"));
      assert.deepEqual(
        replies.map((reply) => reply.originalRequest.messageRequest.case),
        questions.map(([kind]) => kind),
      );
      return replies.map((reply) => reply.messageResponse);
    }

    await t.step("every kind of symbol resolves", async () => {
      const symbols = {
        "test.v1.Echo": echoFile,
        "test.v1.Echo.Bidi": echoFile,
        ".test.v1.Symbols": echoFile,
        "test.v1.Symbols.Nested": echoFile,
        "test.v1.Symbols.Nested.at": echoFile,
        "test.v1.Symbols.choice": echoFile,
        "test.v1.Symbols.ByNameEntry": echoFile,
        "test.v1.Symbols.Mood": echoFile,
        "test.v1.Symbols.MOOD_UNSPECIFIED": echoFile,
        "test.v1.COLOUR_RED": legacyFile,
        "test.v1.Colour.COLOUR_RED": legacyFile,
        "test.v1.outer": legacyFile,
        "test.v1.Holder.inner": legacyFile,
        "google.protobuf.Timestamp": "google/protobuf/timestamp.proto",
      };
      const answers = await ask(...Object.keys(symbols).map((s) => ["fileContainingSymbol", s]));
      assert.deepEqual(answers.map((answer) => filesOf(answer)[0].name), Object.values(symbols));
    });

    await t.step("every listed service links, and every import resolves by name", async () => {
      const [{ value }] = await ask(["listServices", ""]);
      assert.equal(value.service.length, 6);
      for (const { name } of value.service) {
        const files = filesOf((await ask(["fileContainingSymbol", name]))[0]);
        const registry = createFileRegistry(files[0], (path) => files.find((f) => f.name === path));
        assert.equal(registry.getService(name).typeName, name);
        const imports = files.flatMap((file) => file.dependency);
        const answers = await ask(...imports.map((path) => ["fileByFilename", path]));
        assert.deepEqual(answers.map((answer) => filesOf(answer)[0].name), imports);
      }
    });

    await t.step("a stream is sent each import once", async () => {
      const answers = await ask(["fileByFilename", legacyFile], ["fileByFilename", echoFile]);
      assert.deepEqual(answers.map((answer) => filesOf(answer).map(({ name }) => name)), [
        [legacyFile, "google/protobuf/descriptor.proto"],
        [echoFile, "google/protobuf/timestamp.proto"],
      ]);
    });

    await t.step("extensions are listed and found", async () => {
      const [legacy, options, none, file] = await ask(
        ["allExtensionNumbersOfType", "test.v1.Legacy"],
        ["allExtensionNumbersOfType", "google.protobuf.FieldOptions"],
        ["allExtensionNumbersOfType", "test.v1.Symbols"],
        ["fileContainingExtension", { containingType: "test.v1.Legacy", extensionNumber: 101 }],
      );
      const numbers = [legacy, options, none].map(({ value }) => value.extensionNumber);
      assert.deepEqual(numbers, [[100, 101], [50001], []]);
      assert.equal(filesOf(file)[0].name, legacyFile);
    });

    await t.step("errors are in-band, and the stream lives on", async () => {
      const answers = await ask(
        ["fileByFilename", "nope.proto"],
        ["fileContainingSymbol", "test.v1"],
        ["fileContainingExtension", { containingType: "test.v1.Legacy", extensionNumber: 5 }],
        ["allExtensionNumbersOfType", "test.v1.Echo"],
        [undefined],
        ["listServices", ""],
      );
      assert.equal(answers.pop().case, "listServicesResponse");
      assert.deepEqual(answers.map(({ value }) => value.errorCode), [
        5,
        5,
        5,
        5,
        Code.InvalidArgument,
      ]);
    });

    await t.step("it answers an unfinished request on HTTP/1.1", async () => {
      await using http1 = await startApp({ http1: true });
      const url = `${http1.url}/${service.typeName}/ServerReflectionInfo`;
      const headers = { "content-type": "application/connect+json" };
      const request = httpRequest(url, { method: "POST", headers }).on("error", () => {});
      request.write(frame('{"listServices":""}'));
      const [response] = await once(request, "response");
      let text = "";
      response.on("data", (chunk) => text += chunk).on("error", () => {});
      await eventually(() => assert.match(text, /test.v1.Echo/));
      request.destroy();
    });

    await t.step(
      "it answers before the next question, and ends when the admin closes",
      async () => {
        async function* oneThenSilence() {
          yield { messageRequest: { case: "listServices", value: "" } };
          await new Promise(() => {});
        }
        const replies = app.client(service).serverReflectionInfo(oneThenSilence())
          [Symbol.asyncIterator]();
        assert.equal((await replies.next()).value.messageResponse.case, "listServicesResponse");
        app.admin.close();
        assert.equal((await replies.next()).done, true);
      },
    );
  });
}
