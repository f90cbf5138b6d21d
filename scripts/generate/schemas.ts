import { buf } from "./buf.ts";
import { buildThirdPartyImage } from "./third-party-image.ts";

const services = [
  "grpc/channelz/v1/channelz.proto",
  "grpc/health/v1/health.proto",
  "grpc/reflection/v1/reflection.proto",
  "grpc/reflection/v1alpha/reflection.proto",
  "envoy/service/status/v3/csds.proto",
];

/** Writes protobuf-es code for the admin services, the examples and the tests. */
export async function generateSchemas(): Promise<void> {
  const image = await Deno.makeTempFile({ suffix: ".binpb" });
  await buildThirdPartyImage(services, image);
  await buf("generate", image);
  await Deno.remove(image);
  await buf("lint", "protos");
  await buf("generate", "protos");
  await buf("generate", "examples/protos", "--output", "examples");
  await buf("generate", "tests/protos", "--output", "tests");
}
