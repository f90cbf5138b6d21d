import type { DescField, DescMessage, JsonObject, JsonValue } from "@bufbuild/protobuf";
import { typeOfUrl } from "./registry.ts";
import { isSensitive, isSensitiveName, redacted } from "./sensitive.ts";

/**
 * Redacts the contents of a TypedStruct, which are JSON for `type`. The JSON is not parsed as that
 * type, because a fault in it would then cost all the rest.
 */
export function redactJson(json: JsonValue, type: DescMessage | undefined): JsonValue {
  if (Array.isArray(json)) return json.map((item) => redactJson(item, type));
  if (!isObject(json)) return json;
  const own = typeof json["@type"] === "string" ? typeOfUrl(json["@type"]) : type;
  return mapValues(json, (value, key) => {
    if (key === "value" && isTypedStruct(own)) {
      return redactJson(value, typeOfUrl(String(json.type_url ?? json.typeUrl)));
    }
    const field = own?.fields.find(({ name, jsonName }) => key === name || key === jsonName);
    if (field ? isSensitive(field) : isSensitiveName(key)) return redactAll(value);
    return redactField(value, field);
  });
}

export function isTypedStruct(type: DescMessage | undefined): boolean {
  return /^(xds\.type\.v3|udpa\.type\.v1)\.TypedStruct$/.test(type?.typeName ?? "");
}

function redactField(json: JsonValue, field: DescField | undefined): JsonValue {
  return field?.fieldKind === "map" && isObject(json)
    ? mapValues(json, (value) => redactJson(value, field.message))
    : redactJson(json, field?.message);
}

function redactAll(json: JsonValue): JsonValue {
  if (Array.isArray(json)) return json.map(redactAll);
  if (!isObject(json)) return redacted;
  return mapValues(json, (value, key) => key === "@type" ? value : redactAll(value));
}

function mapValues(json: JsonObject, map: (value: JsonValue, key: string) => JsonValue): JsonValue {
  return Object.fromEntries(Object.entries(json).map(([key, value]) => [key, map(value, key)]));
}

function isObject(json: JsonValue): json is JsonObject {
  return typeof json === "object" && json !== null && !Array.isArray(json);
}
