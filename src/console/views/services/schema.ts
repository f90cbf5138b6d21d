import { type DescEnum, type DescField, type DescMessage, ScalarType } from "@bufbuild/protobuf";

const maxTypes = 30;

/** A message and the types that it uses, much as a .proto file has them. */
export function schemaText(root: DescMessage): string {
  const types = new Set<DescMessage | DescEnum>([root]);
  const blocks: string[] = [];
  for (const type of types) {
    if (blocks.length === maxTypes) return [...blocks, "…"].join("\n\n");
    const lines = type.kind === "enum"
      ? type.values.map(({ name, number }) => `${name} = ${number};`)
      : type.fields.map((field) => {
        const used = field.message ?? field.enum;
        if (used && !used.typeName.startsWith("google.protobuf.")) {
          types.add(used);
        }
        const oneof = field.oneof ? ` // oneof ${field.oneof.name}` : "";
        return `${typeOf(field)} ${field.name} = ${field.number};${oneof}`;
      });
    const body = lines.map((line) => `\n  ${line}`).join("");
    blocks.push(`${type.kind} ${type.typeName} {${body}${body && "\n"}}`);
  }
  return blocks.join("\n\n");
}

function typeOf(field: DescField): string {
  const scalar = (type: ScalarType): string => ScalarType[type].toLowerCase();
  const value = (field.message ?? field.enum)?.typeName ?? scalar(field.scalar!);
  if (field.fieldKind === "map") {
    return `map<${scalar(field.mapKey)}, ${value}>`;
  }
  return field.fieldKind === "list" ? `repeated ${value}` : value;
}
