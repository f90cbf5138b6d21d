import { createRegistry, type DescMessage, type Registry } from "@bufbuild/protobuf";
import { envoyRegistry } from "../../gen/envoy-registry.ts";
import { file_grpc_channelz_v1_channelz } from "../../gen/grpc/channelz/v1/channelz_pb.ts";

let registry: Registry | undefined;

/**
 * The types that admin services send inside an Any: xDS resources, their extensions and channelz's
 * socket options. With it, whatever `sanitize` returns can be written as JSON and read back.
 */
export function anyRegistry(): Registry {
  return registry ??= createRegistry(envoyRegistry(), file_grpc_channelz_v1_channelz);
}

/** The type that a type URL names, if it is known. */
export function typeOfUrl(typeUrl: string): DescMessage | undefined {
  return anyRegistry().getMessage(typeUrl.slice(typeUrl.lastIndexOf("/") + 1));
}
