import { createClient } from "@connectrpc/connect";
import { createGrpcJsTransport, observeGrpcJs } from "connect-admin/grpc-js";
import process from "node:process";
import { Payments } from "../gen/demo/v1/shop_pb.ts";
import { startControlPlane } from "../xds/control-plane.ts";
import { repeat } from "./customers.ts";

/** Reaches the payments server through xDS. Every other update to its cluster is a bad one. */
export async function runMesh(port: number, signal: AbortSignal): Promise<void> {
  observeGrpcJs();
  await using plane = await startControlPlane();
  process.env.GRPC_XDS_BOOTSTRAP_CONFIG = plane.bootstrap;
  const route = (): void => plane.route("payments", "payments-blue", [port]);
  route();
  using transport = createGrpcJsTransport({ target: "xds:///payments" });
  const charge = (): Promise<unknown> =>
    createClient(Payments, transport).charge({ cents: 100 }, { signal });
  await charge().catch(() => {});
  let updates = 0;
  await Promise.all([
    repeat(500, signal, charge),
    repeat(30_000, signal, () => {
      if (updates++ % 2 === 0) plane.breakCluster("payments-blue");
      else route();
      return Promise.resolve();
    }),
  ]);
}
