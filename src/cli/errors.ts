import { Code, ConnectError } from "@connectrpc/connect";
import { appRefusalAdvice, problemOf, wasRefusedByApp } from "../inspect/reading.ts";

export const exit = { fine: 0, unhealthy: 1, usage: 2, unreachable: 3 } as const;

/** Ends a command with one line: the cause, and then the next step. */
export class CliError extends Error {
  constructor(message: string, readonly exitCode: number = exit.usage) {
    super(message);
  }
}

/** The admin services, each with what to do when a target lacks it. */
const remedies = {
  channelz: "call adminRoutes(router) or its gRPC library's channelz or admin package",
  health: "call adminRoutes(router) or add its gRPC library's health service",
  CSDS: "call enableXds() before adminRoutes, or its gRPC library's admin package",
  Insight: "call adminRoutes(router)",
};
export type ServiceName = keyof typeof remedies;

/** What a failed call means for the person at the terminal. */
export function explain(
  reason: unknown,
  { label, isDump }: { label: string; isDump?: boolean },
  service: ServiceName,
): CliError {
  if (reason instanceof CliError) return reason;
  const { code, rawMessage } = ConnectError.from(reason);
  const said = rawMessage.slice(0, 300) || Code[code];
  const messages = {
    absent: `${label} has no ${service} service: the server must ${remedies[service]}`,
    refused: `${label} refused the ${service} call (${said}): ` +
      (wasRefusedByApp(reason)
        ? appRefusalAdvice
        : "pass its token with --token or CONNECT_ADMIN_TOKEN, or other credentials with -H"),
    unreachable: code === Code.DeadlineExceeded
      ? `${label} did not answer the ${service} call in time: raise --timeout`
      : `${label} is unavailable (${said}): check that it is running, and try again`,
    failed: `the ${service} call to ${label} failed (${said}): see the server's log`,
  };
  const message = isDump
    ? `${label} holds no ${service} data (${said}): make a new dump of a target that gives it`
    : messages[problemOf(reason)];
  return new CliError(message, exit.unreachable);
}

/** The reason in an error of the file system, without the code and the path that surround it. */
export function fileProblem(error: unknown): string {
  return (error as Error).message.replace(/^[A-Z]+: |, \w+( '.*)?$/gs, "");
}
