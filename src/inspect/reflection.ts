import {
  create,
  createFileRegistry,
  type DescService,
  fromBinary,
  type Registry,
} from "@bufbuild/protobuf";
import {
  type FileDescriptorProto,
  FileDescriptorProtoSchema,
  FileDescriptorSetSchema,
} from "@bufbuild/protobuf/wkt";
import { Code, ConnectError, type Transport } from "@connectrpc/connect";
import * as pb from "../../gen/grpc/reflection/v1/reflection_pb.ts";
import type { ReadOptions } from "./channelz.ts";
import { only } from "./only.ts";
import { problemOf } from "./reading.ts";

/** Bounds what a server can make us fetch for one service. */
const maxFiles = 2000;

type Question = pb.ServerReflectionRequest["messageRequest"];
type Answer = pb.ServerReflectionResponse["messageResponse"];

export interface Reflection {
  /** Sorted. */
  listServices(): Promise<string[]>;
  /** The service, and a registry of its file and all imports, for JSON with `Any`. */
  describe(name: string): Promise<{ service: DescService; registry: Registry }>;
  /** The types in the file that defines a symbol, and in all its imports. */
  registryOf(symbol: string): Promise<Registry>;
  /** Those files by name, encoded, each after the ones that it imports. */
  files(symbol: string): Promise<Map<string, Uint8Array>>;
}

/**
 * Asks each question in a call of its own, declared as server streaming, so that it works from a
 * browser and over HTTP/1.1. It falls back to v1alpha, whose messages are the same on the wire.
 */
export function createReflection(transport: Transport, options: ReadOptions = {}): Reflection {
  const encoded = new Map<string, Uint8Array>();
  const decoded = new Map<string, FileDescriptorProto>();
  let version = "v1";

  async function ask(messageRequest: Question): Promise<Answer> {
    const asked = version;
    const typeName = `grpc.reflection.${asked}.ServerReflection`;
    const method = {
      ...pb.ServerReflection.method.serverReflectionInfo,
      methodKind: "server_streaming" as const,
      parent: { ...pb.ServerReflection, typeName },
    };
    const input = only({ messageRequest });
    let answer: Answer = { case: undefined };
    try {
      const reply = await transport.stream(method, options.signal, options.timeoutMs, {}, input);
      for await (const message of reply.message) answer = message.messageResponse;
    } catch (error) {
      if (asked !== "v1" || problemOf(error) !== "absent") throw error;
      version = "v1alpha";
      return ask(messageRequest);
    }
    if (answer.case !== "errorResponse") return answer;
    const { errorMessage, errorCode } = answer.value;
    throw new ConnectError(errorMessage, errorCode in Code ? errorCode : Code.Unknown);
  }

  async function fetchFiles(question: Question): Promise<FileDescriptorProto[]> {
    const answer = await ask(question);
    if (answer.case !== "fileDescriptorResponse") return [];
    return answer.value.fileDescriptorProto.map((bytes) => {
      const file = fromBinary(FileDescriptorProtoSchema, bytes);
      encoded.set(file.name, bytes);
      decoded.set(file.name, file);
      return file;
    });
  }

  async function files(symbol: string): Promise<Map<string, Uint8Array>> {
    const ordered = new Map<string, Uint8Array>();
    const visited = new Set<string>();
    async function visit(name: string): Promise<void> {
      if (visited.has(name)) return;
      visited.add(name);
      if (!decoded.has(name)) await fetchFiles({ case: "fileByFilename", value: name });
      if (!decoded.has(name) || visited.size > maxFiles) {
        throw new ConnectError(`reflection does not give ${name}`, Code.NotFound);
      }
      for (const dependency of decoded.get(name)!.dependency) await visit(dependency);
      ordered.set(name, encoded.get(name)!);
    }
    const sent = await fetchFiles({ case: "fileContainingSymbol", value: symbol });
    for (const { name } of sent) await visit(name);
    return ordered;
  }

  async function registryOf(symbol: string): Promise<Registry> {
    const file = [...(await files(symbol)).keys()].map((name) => decoded.get(name)!);
    return createFileRegistry(create(FileDescriptorSetSchema, { file }));
  }

  return {
    files,
    registryOf,
    async listServices() {
      const answer = await ask({ case: "listServices", value: "" });
      if (answer.case !== "listServicesResponse") return [];
      return answer.value.service.map(({ name }) => name).sort();
    },
    async describe(name) {
      const registry = await registryOf(name);
      const service = registry.getService(name);
      if (service) return { service, registry };
      throw new ConnectError(`reflection does not describe ${name}`, Code.NotFound);
    },
  };
}
