/** Headers hold printable ASCII only, so any other character is written as \uXXXX. */

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** A backslash is escaped only where it would start an escape. */
export function headerSafe(text: string): string {
  return text.replace(/[^ -~]|\\(?=u[\da-f]{4})/g, escaped);
}

/** Against the standard, some programs write UTF-8. `text` has a character for each byte. */
function fromUtf8(text: string): string {
  if (/^[ -~]*$/.test(text)) return text;
  const decoded = Buffer.from(text, "latin1").toString();
  return decoded.includes("\ufffd") ? text : decoded;
}

/** The inverse of `headerSafe`. Characters that could steer a terminal stay escaped. */
export function fromHeader(text: string): string {
  return fromUtf8(text).replace(/\\u([\da-f]{4})/g, (sequence, code) => {
    const character = String.fromCharCode(Number.parseInt(code, 16));
    return /[^\P{Cc}\n\t]/u.test(character) ? sequence : character;
  });
}
