/** Between Node's header objects and the web's `Headers`, which Connect uses. */
import type { IncomingHttpHeaders } from "node:http";
import type { Fields } from "../../protocol/status.ts";

/** HTTP/2's pseudo-headers are left out. */
export function toHeaders(fields: IncomingHttpHeaders, headers: Headers = new Headers()): Headers {
  for (const name in fields) {
    const value = fields[name];
    if (name[0] === ":" || value === undefined) continue;
    if (!Array.isArray(value)) headers.append(name, value);
    else for (const each of value) headers.append(name, each);
  }
  return headers;
}

export function toFields(headers: Headers | undefined, fields: Fields = {}): Fields {
  headers?.forEach((value, name) => {
    // `Headers` joins the values of every name but this one.
    if (name !== "set-cookie") fields[name] = value;
    else fields[name] = [...fields[name] as string[] ?? [], value];
  });
  return fields;
}
