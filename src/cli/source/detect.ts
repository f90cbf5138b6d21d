import { Code, type ConnectError, createClient, type Transport } from "@connectrpc/connect";
import { Channelz } from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { Health } from "../../../gen/grpc/health/v1/health_pb.ts";
import { attempt } from "../../inspect/reading.ts";
import { CliError, exit, explain } from "../errors.ts";
import type { Protocol } from "../options.ts";
import type { ServerTarget } from "./target.ts";

export interface Choice {
  protocol: Protocol;
  prefix: string;
}

/** How Connect's clients report an answer that came from the web server and not from a service. */
const foreignAnswer = /^(HTTP \d+|unsupported content type|protocol error)/;

/** The first protocol and prefix in which an admin service answers, even if with a refusal. */
export async function detect(
  target: ServerTarget,
  protocols: Protocol[],
  transportFor: (choice: Choice) => Transport,
): Promise<Choice> {
  const choices = target.prefixes.flatMap((prefix) =>
    protocols.map((protocol) => ({ protocol, prefix }))
  );
  let spoken: Choice | undefined;
  const errors: ConnectError[] = [];
  for (const choice of choices) {
    const error = await probe(transportFor(choice));
    if (error === undefined) return choice;
    if (error.code === Code.DeadlineExceeded) throw explain(error, target, "health");
    if (error.code === Code.Unimplemented && !foreignAnswer.test(error.rawMessage)) {
      spoken ??= choice;
    }
    errors.push(error);
  }
  // A server with neither service may still have CSDS or reflection.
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

/** Undefined if health or channelz is there. */
async function probe(transport: Transport): Promise<ConnectError | undefined> {
  let reading = await attempt<unknown>(createClient(Health, transport).check({}));
  if (reading.state === "absent") {
    reading = await attempt(createClient(Channelz, transport).getServers({ maxResults: 1n }));
  }
  if (reading.state === "ok") return undefined;
  const { error, state } = reading;
  // A status from a server comes with the response's headers, and a local fault with none.
  const answered = error.metadata.has("content-type") && !foreignAnswer.test(error.rawMessage);
  return answered && state !== "absent" ? undefined : error;
}
