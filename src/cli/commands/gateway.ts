import { type Command, InvalidArgumentError, Option } from "commander";
import type { AdminKind, Gateway, GatewayBackend } from "../../gateway/mod.ts";
import { type Endpoint, formatEndpoint } from "../../node/net/endpoint.ts";
import { CliError } from "../errors.ts";
import { examples } from "../help.ts";
import { announceUntilStopped, cannotListen, parseListen } from "../listen.ts";
import { collect, type GlobalOptions, parseCount } from "../options.ts";
import type { Session } from "../session.ts";
import { readIdentity, tlsOptions, wantsTls } from "../source/credentials.ts";
import { parseTargets, type Target } from "../source/target.ts";

interface GatewayFlags {
  listen: Endpoint;
  listenCert?: string;
  listenKey?: string;
  route?: [string, string][];
  origin?: string[];
  allowCredentials?: boolean;
  allowAdmin?: true | AdminKind[];
  maxRequestBytes?: number;
  maxResponseBytes?: number;
}

const graceMs = 5000;

export function addGateway(program: Command, session: Session): void {
  program.command("gateway").description("serve gRPC-Web for the target, with no Envoy")
    .addOption(
      new Option("-l, --listen <address>", "PORT, HOST:PORT or unix:PATH").argParser(parseListen)
        .default(parseListen("8080"), "127.0.0.1:8080"),
    )
    .option("--listen-cert <file>", "serve TLS with this certificate")
    .option("--listen-key <file>", "its private key")
    .option("--route <prefix=target>", "another backend below a path; repeatable", parseRoute)
    .option("--origin <origin>", 'let pages of this origin call, or "*"; repeatable', collect)
    .option("--allow-credentials", "let those pages send cookies")
    .option(
      "--allow-admin [kinds]",
      "pass admin calls: all, or some of channelz,csds,insight,reflection,health-list",
      (kinds) => kinds.split(","),
    )
    .option(
      "--max-request-bytes <count>",
      "the largest request message (default: 4 MiB)",
      parseCount,
    )
    .option(
      "--max-response-bytes <count>",
      "the largest response message (default: 4 MiB)",
      parseCount,
    )
    .addHelpText(
      "after",
      examples(
        ":50051 gateway --origin http://localhost:5173",
        ":50051 gateway --listen 0.0.0.0:8080 --route /billing=:50052",
      ),
    )
    .action((flags: GatewayFlags) => runGateway(session, flags));
}

function parseRoute(text: string, earlier: [string, string][] = []): [string, string][] {
  const [, prefix, target] = /^(\/[^=]+)=([^,]+)$/.exec(text) ?? [];
  if (!prefix) throw new InvalidArgumentError("Write /PREFIX=HOST:PORT.");
  if (earlier.every(([other]) => other !== prefix)) return [...earlier, [prefix, target]];
  throw new InvalidArgumentError("Give each prefix once.");
}

async function runGateway(session: Session, flags: GatewayFlags): Promise<void> {
  const { serve } = await import("../../node/server/serve.ts");
  const tls = readIdentity("--listen-cert", flags.listenCert, "--listen-key", flags.listenKey);
  if (tls && "path" in flags.listen) {
    throw new CliError("a Unix socket takes no TLS: listen on a port");
  }
  const gateway = await gatewayFor(session, flags);
  try {
    const server = await serve({ listen: { ...flags.listen, tls }, routes() {}, fallback: gateway })
      .catch((error) => cannotListen(error, "--listen"));
    const [address] = server.addresses;
    const url = ("path" in address ? "" : tls ? "https://" : "http://") + formatEndpoint(address);
    session.terminal.note(`Serving gRPC-Web for ${session.target().label}. Ctrl-C stops it.`);
    await announceUntilStopped(session.terminal, url, session.options.json);
    await server.close({ graceMs });
  } finally {
    await gateway.close();
  }
}

async function gatewayFor(session: Session, flags: GatewayFlags): Promise<Gateway> {
  const { createGateway } = await import("../../gateway/gateway.ts");
  const { options } = session;
  if (options.token || options.header) {
    throw new CliError(
      "the gateway adds no credentials, as all its callers would get them: leave out --token and -H",
    );
  }
  if (options.protocol && options.protocol !== "grpc") {
    throw new CliError("the gateway's backends must speak gRPC: leave out --protocol");
  }
  if (flags.allowCredentials && !flags.origin) {
    throw new CliError("--allow-credentials needs --origin: name the pages");
  }
  const backends: Record<string, GatewayBackend> = { "/": backendOf(session.target(), options) };
  for (const [prefix, target] of flags.route ?? []) {
    backends[prefix] = backendOf(parseTargets(target)[0], options);
  }
  try {
    return createGateway({
      backends,
      cors: flags.origin && { origins: flags.origin, credentials: flags.allowCredentials },
      allowAdmin: flags.allowAdmin,
      maxRequestMessageBytes: flags.maxRequestBytes,
      maxResponseMessageBytes: flags.maxResponseBytes,
      connectTimeoutMs: options.timeout,
    });
  } catch (error) {
    throw new CliError((error as Error).message);
  }
}

function backendOf(target: Target, options: GlobalOptions): GatewayBackend {
  if ("file" in target || target.prefixes[0] !== "") {
    throw new CliError(
      `${target.label} cannot be a backend: give a gRPC server's host:port or unix:PATH`,
    );
  }
  return {
    target: formatEndpoint(target.address),
    tls: wantsTls(target, options) ? tlsOptions(options) : undefined,
  };
}
