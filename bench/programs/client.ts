import { type Client, createClient, type Transport } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { observeTransport } from "connect-admin";
import { openChannel } from "connect-admin/node";
import { Echo } from "../../tests/gen/test/v1/echo_pb.ts";
import { cpu, expose } from "../expose.ts";

const transports: Record<string, (baseUrl: string) => Transport> = {
  plain: (baseUrl) => createGrpcTransport({ baseUrl }),
  openChannel: (baseUrl) => openChannel({ baseUrl }),
  observeTransport: (baseUrl) => observeTransport(transports.plain(baseUrl), { target: baseUrl }),
};
let client: Client<typeof Echo> | undefined;

await expose({
  /** Microseconds of CPU for each call. */
  async call(kind: string, port: number, calls: number): Promise<number> {
    client ??= createClient(Echo, transports[kind](`http://127.0.0.1:${port}`));
    const before = cpu();
    let left = calls;
    await Promise.all(Array.from({ length: 16 }, async () => {
      while (left-- > 0) await client!.unary({});
    }));
    return (cpu() - before) / calls;
  },
});
