import { readFileSync } from "node:fs";
import * as tls from "node:tls";
import { CliError, fileProblem } from "../errors.ts";
import type { GlobalOptions } from "../options.ts";
import type { ServerTarget } from "./target.ts";

/** What goes with each admin call. Of the sources of a token, the most deliberate one wins. */
export function adminHeaders(
  target: ServerTarget,
  options: GlobalOptions,
  env: NodeJS.ProcessEnv,
): Headers {
  const headers = new Headers();
  for (const header of options.header ?? []) {
    const [, name, value] = /^([\w.-]+) *:([\t -~]*)$/.exec(header.trim()) ?? [];
    // The header is not shown, as it may hold a secret.
    if (!name) throw new CliError('a header is malformed: write -H "name: value", in ASCII');
    headers.append(name, value);
  }
  const implied = headers.has("authorization") ? "" : target.token ?? env.CONNECT_ADMIN_TOKEN;
  const token = (options.token ?? implied ?? "").trim().replace(/^bearer +/i, "");
  if (!/^[ -~]*$/.test(token)) {
    throw new CliError("the token has a character that a header cannot carry: copy it again");
  }
  if (token) headers.set("authorization", `Bearer ${token}`);
  return headers;
}

/** Whether to use TLS, or undefined if neither the target nor an option says. */
export function wantsTls(target: ServerTarget, options: GlobalOptions): boolean | undefined {
  const { security, credential_file, server_name_override, cert, key, skipVerify } = options;
  const implied = credential_file || server_name_override || cert || key || skipVerify;
  const votes = [target.tls, security && security === "tls", implied ? true : undefined];
  if (votes.includes(true) && votes.includes(false)) {
    throw new CliError(
      `both TLS and cleartext are asked for ${target.label}: ` +
        "make its scheme, --security and the TLS options agree",
    );
  }
  const port = "port" in target.address ? target.address.port : 0;
  return votes.find((vote) => vote !== undefined) ?? (port === 443 ? true : undefined);
}

export function tlsOptions(options: GlobalOptions): tls.ConnectionOptions {
  const { credential_file, skipVerify } = options;
  const ca = readPem("--credential_file", credential_file);
  const identity = readIdentity("--cert", options.cert, "--key", options.key);
  return { ca, ...identity, ...skipVerify && { rejectUnauthorized: false } };
}

/** A certificate and its key, from the files that two options name. */
export function readIdentity(
  certFlag: string,
  certFile: string | undefined,
  keyFlag: string,
  keyFile: string | undefined,
): { cert: string; key: string } | undefined {
  const [cert, key] = [readPem(certFlag, certFile), readPem(keyFlag, keyFile)];
  if (!cert && !key) return undefined;
  if (!cert || !key) throw new CliError(`${certFlag} and ${keyFlag} go together: pass both`);
  try {
    tls.createSecureContext({ cert, key });
  } catch (error) {
    throw new CliError(
      `cannot use ${certFlag} and ${keyFlag} (${(error as Error).message}): ` +
        "pass a certificate and its own unencrypted key",
    );
  }
  return { cert, key };
}

function readPem(flag: string, file: string | undefined): string | undefined {
  if (file === undefined) return undefined;
  let text;
  try {
    text = readFileSync(file, "utf8");
  } catch (error) {
    throw new CliError(`cannot read ${file} (${fileProblem(error)}): check ${flag}`);
  }
  if (text.includes("-----BEGIN ")) return text.replace(/^\ufeff/, "");
  throw new CliError(`${file} is not in PEM form: convert it, or check ${flag}`);
}
