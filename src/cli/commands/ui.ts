import type { Command } from "commander";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import * as http from "node:http";
import type { AddressInfo } from "node:net";
import { listServers } from "../../inspect/channelz.ts";
import { attempt } from "../../inspect/reading.ts";
import { announceUntilStopped, cannotListen, parsePort } from "../listen.ts";
import { examples, type Session } from "../session.ts";
import type { Source } from "../source/source.ts";
import { createRelay } from "../ui/relay.ts";

export function addUi(program: Command, session: Session): void {
  program.command("ui").description("serve the browser console for the target, on loopback")
    .option("-p, --port <port>", "where to listen; a free port by default", parsePort)
    .addHelpText("after", examples("10.0.0.1:50051 ui", "report.json ui --port 9000"))
    .action(({ port = 0 }: { port?: number }) =>
      session.using("channelz", (source) => ui(session, source, port))
    );
}

async function ui(session: Session, source: Source, port: number): Promise<void> {
  // The target's token can be given only here, so its lack is better told here than on the page.
  const access = await attempt(listServers(source.transport, { max: 1 }));
  if (access.state === "refused" && !source.isDump) throw access.error;
  const [token, appKey] = [0, 1].map(() => randomBytes(24).toString("base64url"));
  const server = http.createServer(createRelay(source, { token, appKey }));
  await once(server.listen(port, "127.0.0.1"), "listening").catch((error) =>
    cannotListen(error, "--port")
  );
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/_admin/#token=${token}`;
  session.terminal.note(`Serving the console for ${source.label}. Ctrl-C stops it.`);
  await announceUntilStopped(session.terminal, url, session.options.json);
  server.close();
  server.closeAllConnections();
}
