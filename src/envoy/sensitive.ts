import { type DescField, getOption } from "@bufbuild/protobuf";
import { anyRegistry } from "./registry.ts";

/** What stands in for a secret, as in Envoy's own config dump. */
export const redacted = "[redacted]";

let marked: { fields: Set<string>; names: Set<string> } | undefined;

/** Whether Envoy's schema marks the field sensitive. */
export function isSensitive(field: DescField): boolean {
  return (marked ??= findMarked()).fields.has(fullName(field));
}

/** Whether any sensitive field has this name: the best guess for JSON whose type is not known. */
export function isSensitiveName(name: string): boolean {
  return (marked ??= findMarked()).names.has(name);
}

/**
 * For bytes that cannot be decoded, and so cannot be redacted field by field. Any Envoy type may
 * have sensitive fields, and another type may wrap one.
 */
export function mayHoldSecrets(typeUrl: string, bytes: Uint8Array): boolean {
  return /(^|\/)envoy\.|PRIVATE KEY/.test(`${typeUrl} ${new TextDecoder().decode(bytes)}`);
}

function findMarked(): NonNullable<typeof marked> {
  const option = anyRegistry().getExtension("udpa.annotations.sensitive")!;
  const fields = [...anyRegistry()].flatMap((type) => type.kind === "message" ? type.fields : [])
    .filter((field) => getOption(field, option));
  return {
    fields: new Set(fields.map(fullName)),
    names: new Set(fields.flatMap((field) => [field.name, field.jsonName])),
  };
}

function fullName(field: DescField): string {
  return `${field.parent.typeName}.${field.name}`;
}
