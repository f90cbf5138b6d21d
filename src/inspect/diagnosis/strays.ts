/** Callers whose requests never become a call. */
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { sum } from "../arithmetic.ts";
import { formatRelative, timeOf } from "../format.ts";
import { groupBy } from "../group-by.ts";
import { presentMs, type Scene } from "./scene.ts";
import type { Suspect } from "./suspects.ts";
import { counted, listOf } from "./wording.ts";

/** A scanner tries a path once or twice. A gRPC client's backoff allows four handshakes in 10 s. */
const minStrays = 3;
const maxFindings = 5;

/** Tools look for the admin services that a server may lack, and so do `doctor` and the console. */
const adminPath = /\/(grpc\.(channelz|reflection|lb)|envoy\.service|connectadmin)\.|Health\/List$/;

function isRealCaller(stray: pb.Stray): boolean {
  if (adminPath.test(stray.path)) return false;
  if (stray.path.includes("/grpc.health.")) return !/^(connect-es|Mozilla)/.test(stray.userAgent);
  return stray.kind !== pb.StrayKind.UNKNOWN_PATH || prefixOf(stray) !== undefined;
}

/** Set if all that is wrong with the path is what comes before the method. */
function prefixOf({ path, nearestMethod }: pb.Stray): string | undefined {
  const tail = `/${nearestMethod}`;
  return nearestMethod && path.endsWith(tail) ? path.slice(0, -tail.length) : undefined;
}

/** The mistake that a stray shows. Strays with one mistake are one finding. */
function mistakeOf(stray: pb.Stray): string {
  const { kind, path, contentType, detail } = stray;
  if (kind !== pb.StrayKind.UNKNOWN_METHOD && kind !== pb.StrayKind.UNKNOWN_PATH) {
    return `${pb.StrayKind[kind]} ${
      kind === pb.StrayKind.WRONG_CONTENT_TYPE ? contentType : detail
    }`;
  }
  const prefix = prefixOf(stray);
  return prefix === undefined ? `method ${path}` : `prefix ${prefix}`;
}

function describe(stray: pb.Stray, ownPrefix: string): [summary: string, nextStep: string] {
  const { path, contentType, detail, nearestMethod } = stray;
  switch (stray.kind) {
    case pb.StrayKind.TLS_HANDSHAKE:
      return [
        `Callers fail the TLS handshake: ${detail}.`,
        "Check that both ends use TLS, and that each trusts the other's certificate.",
      ];
    case pb.StrayKind.WRONG_CONTENT_TYPE:
      return [
        `Callers send ${path} ${
          contentType ? `the content type "${contentType}"` : "no content type"
        }, which it does not take.`,
        "Have them send application/json or application/proto, or for a stream use a Connect or gRPC client.",
      ];
    case pb.StrayKind.WRONG_HTTP_METHOD:
      return [
        `Callers ask for ${path} with ${detail}, which it does not take.`,
        detail === "OPTIONS"
          ? "These are a browser's preflights: set the cors option."
          : "Have them use POST.",
      ];
    case pb.StrayKind.GRPC_OVER_HTTP1:
      return [
        `gRPC calls to ${path} arrive over HTTP/1.1, where a proxy drops their trailers.`,
        proxyAdvice,
      ];
    default:
      return [
        `Callers ask for ${path}, which this server does not have` +
        (nearestMethod ? `: the nearest method is ${ownPrefix}/${nearestMethod}.` : "."),
        prefixOf(stray) === undefined
          ? "Check that the caller and the server were built from the same schema."
          : "Only the path's prefix is wrong: correct the caller's base URL, or the proxy's route.",
      ];
  }
}

const proxyAdvice = "Have the proxy speak HTTP/2 to the server, as nginx does with grpc_pass.";

export function strayRequests({ insight, now, sinceMs, lately }: Scene): Suspect[] {
  const seen = insight.strays.filter((stray) =>
    isRealCaller(stray) && now - (timeOf(stray.lastTime) ?? 0) <= sinceMs
  );
  return [...groupBy(seen, mistakeOf)].flatMap(([mistake, strays]): Suspect[] => {
    const recent = sum(strays.map(({ recentCount }) => recentCount));
    const isOver = recent === 0;
    const count = isOver ? sum(strays.map(({ count }) => count)) : recent;
    if (count < minStrays || isOver && sinceMs <= presentMs) return [];
    const [stray] = strays;
    const [summary, nextStep] = describe(stray, insight.coverage?.pathPrefix ?? "");
    const lastAt = Math.max(...strays.map(({ lastTime }) => timeOf(lastTime)!));
    const sender = [stray.peer, stray.userAgent && `user agent "${stray.userAgent}"`].filter(
      Boolean,
    );
    return [{
      rule: "stray-requests",
      key: `stray-requests ${mistake}`,
      severity: "warning",
      summary,
      evidence: [
        `${counted(count, "time")}${isOver ? "" : ` ${lately}`}, the last ${
          formatRelative(lastAt, now)
        }.`,
        ...sender.length > 0 ? [`The latest sender: ${sender.join(", ")}.`] : [],
        ...strays.length > 1 && stray.path
          ? [`The paths: ${listOf(strays.map(({ path }) => path))}.`]
          : [],
      ],
      link: { kind: "strays" },
      nextStep,
      startedAt: Math.min(...strays.map(({ firstTime }) => timeOf(firstTime) ?? lastAt)),
      endedAt: isOver ? lastAt : undefined,
    }];
  }).slice(0, maxFindings);
}

/** The reader's own gRPC call came back with no status, so those of other gRPC clients do too. */
export function droppedTrailers(fellBackTo: string | undefined): Suspect[] {
  if (fellBackTo === undefined) return [];
  return [{
    rule: "trailers-dropped",
    key: "trailers-dropped",
    severity: "error",
    summary: "A proxy before the target drops HTTP trailers, so every gRPC call through it fails.",
    evidence: [
      `A gRPC response came with no status, and this reading fell back to the protocol ${fellBackTo}.`,
    ],
    link: { kind: "target" },
    nextStep: proxyAdvice,
    explains: ({ key }) => key.startsWith("stray-requests GRPC_OVER_HTTP1"),
  }];
}
