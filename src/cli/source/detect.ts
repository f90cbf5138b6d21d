import { Code, type ConnectError, createClient, type Transport } from "@connectrpc/connect";
import { InsightService } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { ClientStatusDiscoveryService } from "../../../gen/envoy/service/status/v3/csds_pb.ts";
import { Channelz } from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { Health } from "../../../gen/grpc/health/v1/health_pb.ts";
import { attempt } from "../../inspect/reading.ts";
import type { ClientProtocol } from "../../protocol/call-transport.ts";
import { CliError, exit, explain } from "../errors.ts";
import type { ServerTarget } from "./target.ts";

export interface Choice {
  protocol: ClientProtocol;
  prefix: string;
  /** Set if gRPC was tried first, and its response came with no status. */
  lostTrailers?: boolean;
}

/** How Connect's clients report an answer that came from the web server and not from a service. */
const foreignAnswer = /^(HTTP \d+|unsupported content type|protocol error)/;

/** What a proxy answers when the server that it chose is down. */
const badGateway = /^HTTP 50[234]/;
const maxGatewayRetries = 4;

const noStatus = /^protocol error: missing status/;

/** The first protocol and prefix in which an admin service answers, even if with a refusal. */
export async function detect(
  target: ServerTarget,
  protocols: ClientProtocol[],
  transportFor: (choice: Choice) => Transport,
): Promise<Choice> {
  const choices = target.prefixes.flatMap((prefix) =>
    protocols.map((protocol) => ({ protocol, prefix }))
  );
  let spoken: Choice | undefined;
  const errors: ConnectError[] = [];
  for (const choice of choices) {
    const error = await probe(transportFor(choice));
    if (error === undefined) {
      return {
        ...choice,
        lostTrailers: errors.some(({ rawMessage }) => noStatus.test(rawMessage)),
      };
    }
    if (error.code === Code.DeadlineExceeded) throw explain(error, target, "health");
    if (error.code === Code.Unimplemented && !foreignAnswer.test(error.rawMessage)) {
      spoken ??= choice;
    }
    errors.push(error);
  }
  // A gRPC server with no admin service: each command then says which one it lacks.
  if (spoken) return spoken;
  const telling = errors.find(({ rawMessage }) => /^HTTP (40[137]|50[234])/.test(rawMessage));
  if (telling) throw explain(telling, target, "health");
  const answers = protocols.map((protocol, at) =>
    `${protocol}: ${errors[at].rawMessage.slice(0, 100)}`
  );
  throw new CliError(
    `no admin service answers at ${target.label} (${answers.join("; ")}): ` +
      "check the port, the path prefix and whether it needs TLS",
    exit.unreachable,
  );
}

const probes: ((transport: Transport) => Promise<unknown>)[] = [
  (transport) => createClient(Health, transport).check({}),
  (transport) => createClient(Channelz, transport).getServers({ maxResults: 1n }),
  (transport) => createClient(InsightService, transport).getInsight({ maxInFlight: 1 }),
  (transport) =>
    createClient(ClientStatusDiscoveryService, transport).fetchClientStatus({
      excludeResourceContents: true,
    }),
];

/** Undefined if any admin service is there. */
async function probe(transport: Transport): Promise<ConnectError | undefined> {
  let absent: ConnectError | undefined;
  for (const call of probes) {
    let reading = await attempt(call(transport));
    for (let retries = 0; retries < maxGatewayRetries; retries++) {
      if (reading.state === "ok" || !badGateway.test(reading.error.rawMessage)) break;
      reading = await attempt(call(transport));
    }
    if (reading.state === "ok") return undefined;
    const { error } = reading;
    // A status from a server comes with the response's headers, and a local fault with none.
    const answered = error.metadata.has("content-type") && !foreignAnswer.test(error.rawMessage);
    if (reading.state !== "absent") return answered ? undefined : error;
    absent = error;
  }
  return absent;
}
