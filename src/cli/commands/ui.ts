import type { Command } from "commander";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import * as http from "node:http";
import type { AddressInfo } from "node:net";
import { listServers } from "../../inspect/channelz.ts";
import { attempt } from "../../inspect/reading.ts";
import { exit } from "../errors.ts";
import { examples } from "../help.ts";
import { announceUntilStopped, cannotListen, parsePort } from "../listen.ts";
import type { Session } from "../session.ts";
import type { Fleet } from "../source/fleet.ts";
import { requireAnswers } from "../source/roll.ts";
import type { Source } from "../source/source.ts";
import { createRelay } from "../ui/relay.ts";
import { sawInstances } from "../views/instance.ts";

export function addUi(program: Command, session: Session): void {
  program.command("ui").description("serve the browser console for the target, on loopback")
    .option("-p, --port <port>", "where to listen; a free port by default", parsePort)
    .addHelpText("after", examples("10.0.0.1:50051 ui", "report.json ui --port 9000"))
    .action(({ port = 0 }: { port?: number }) =>
      session.usingFleet((fleet) => ui(session, fleet, port))
    );
}

async function ui(session: Session, fleet: Fleet, port: number): Promise<void> {
  // The target's token can be given only here, so its lack is better told here than on the page.
  requireAnswers(await session.readEach(fleet, "channelz", checkAccess));
  // The page follows instances as they come and go, so one that is missing now is no failure.
  session.exitCode = exit.fine;
  const mintSecret = (): string => randomBytes(24).toString("base64url");
  const [token, appKey] = [mintSecret(), mintSecret()];
  const server = http.createServer(createRelay(fleet, { token, appKey }));
  await once(server.listen(port, "127.0.0.1"), "listening").catch((error) =>
    cannotListen(error, "--port")
  );
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/_admin/#token=${token}`;
  const saw = fleet.sources.length > 1 ? ` ${sawInstances(fleet.sources.length)}` : "";
  session.terminal.note(`Serving the console for ${fleet.label}.${saw} Ctrl-C stops it.`);
  await announceUntilStopped(session.terminal, url, session.options.json);
  server.close();
  server.closeAllConnections();
}

async function checkAccess({ transport, isDump }: Source): Promise<void> {
  const access = await attempt(listServers(transport, { max: 1 }));
  if (access.state === "refused" && !isDump) throw access.error;
}
