import {
  clone,
  create,
  type DescField,
  type DescMessage,
  fromBinary,
  type JsonObject,
  type Message,
  type MessageShape,
  ScalarType,
  toBinary,
  toJson,
} from "@bufbuild/protobuf";
import { isReflectMessage, reflect, type ReflectMessage } from "@bufbuild/protobuf/reflect";
import { base64Encode } from "@bufbuild/protobuf/wire";
import { type Any, anyPack, NullValue, type Value } from "@bufbuild/protobuf/wkt";
import { isTypedStruct, redactJson } from "./redact-json.ts";
import { anyRegistry, typeOfUrl } from "./registry.ts";
import { isSensitive, mayHoldSecrets, redacted } from "./sensitive.ts";

/** Each Any is decoded anew, so the work grows with the square of their nesting. */
const maxAnyDepth = 16;

interface Place {
  /** Inside a field that is marked sensitive. */
  secret: boolean;
  anyDepth: number;
}

type TypedStruct = Message & { typeUrl: string; value?: JsonObject };

/**
 * Returns a copy that is safe to show, and that `anyRegistry` can write as JSON. At any depth,
 * sensitive fields are redacted, and an Any of an unknown type or with unreadable contents becomes
 * an `xds.type.v3.TypedStruct` that holds its type URL, `@error` and `@bytes`.
 */
export function sanitize<Desc extends DescMessage>(
  type: Desc,
  message: MessageShape<Desc>,
): MessageShape<Desc> {
  const copy = clone(type, message);
  cleanMessage(reflect(type, copy), { secret: false, anyDepth: 0 });
  return copy;
}

function cleanMessage(target: ReflectMessage, place: Place): void {
  const { desc, message } = target;
  // A field that is newer than our schema cannot be redacted, but binary protocols would carry it.
  if (place.secret) delete message.$unknown;
  if (desc.typeName === "google.protobuf.Any") return cleanAny(message as Any, place);
  for (const field of target.fields) {
    if (!target.isSet(field)) continue;
    // A TypedStruct's URL says what was redacted, as an Any's does.
    if (isTypedStruct(desc) && field.name === "type_url") continue;
    cleanField(target, field, isSensitive(field) ? { ...place, secret: true } : place);
  }
  if (desc.typeName === "google.protobuf.Value") mendValue(message as Value);
  const struct = message as TypedStruct;
  if (isTypedStruct(desc) && struct.value) {
    struct.value = redactJson(struct.value, typeOfUrl(struct.typeUrl)) as JsonObject;
  }
}

/** Each value is set again, because reflection hands out copies of Structs and wrappers. */
function cleanField(target: ReflectMessage, field: DescField, place: Place): void {
  if (field.message === undefined && !place.secret) return;
  const clean = (value: unknown): unknown => {
    if (!isReflectMessage(value)) {
      return field.scalar === ScalarType.STRING ? redacted : new TextEncoder().encode(redacted);
    }
    cleanMessage(value, place);
    return value;
  };
  if (!field.message && field.scalar !== ScalarType.STRING && field.scalar !== ScalarType.BYTES) {
    target.clear(field);
  } else if (field.fieldKind === "list" || field.fieldKind === "map") {
    const items = target.get(field);
    for (const [key, value] of items.entries()) items.set(key as number, clean(value));
  } else {
    target.set(field, clean(target.get(field)));
  }
}

function cleanAny(any: Any, { secret, anyDepth }: Place): void {
  if (any.typeUrl === "" && any.value.length === 0) return;
  let safe = false;
  try {
    const type = typeOfUrl(any.typeUrl);
    if (type === undefined) throw new Error("unknown type");
    if (anyDepth === maxAnyDepth) throw new Error(`nested in more than ${maxAnyDepth} Anys`);
    const message = fromBinary(type, any.value);
    cleanMessage(reflect(type, message), { secret, anyDepth: anyDepth + 1 });
    any.value = toBinary(type, message);
    safe = true;
    // JSON has no form for some values, such as a Duration out of range.
    toJson(type, message, { registry: anyRegistry() });
  } catch (error) {
    safe ||= any.value.length === 0 || !(secret || mayHoldSecrets(any.typeUrl, any.value));
    const wrapper = typeOfUrl("xds.type.v3.TypedStruct")!;
    const value = {
      "@error": (error as Error).message,
      "@bytes": safe ? base64Encode(any.value) : redacted,
    };
    anyPack(wrapper, create(wrapper, { typeUrl: any.typeUrl, value }), any);
  }
}

/** JSON has no form for a Value that is empty, infinite or NaN. */
function mendValue(value: Value): void {
  if (value.kind.case === undefined) {
    value.kind = { case: "nullValue", value: NullValue.NULL_VALUE };
  } else if (value.kind.case === "numberValue" && !Number.isFinite(value.kind.value)) {
    value.kind = { case: "stringValue", value: String(value.kind.value) };
  }
}
