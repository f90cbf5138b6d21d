import * as x509 from "@peculiar/x509";

const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const day = 86_400_000;

/** A new CA. `ca` is its PEM, and `issue` gives `{ cert, key, der }` for loopback and the name. */
export async function createAuthority(caName = "Test CA") {
  const newKeys = () => crypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const caKeys = await newKeys();
  const authority = await x509.X509CertificateGenerator.createSelfSigned({
    name: `CN=${caName}`,
    notBefore: new Date(Date.now() - 400 * day),
    notAfter: new Date(Date.now() + 400 * day),
    keys: caKeys,
    signingAlgorithm: algorithm,
    extensions: [new x509.BasicConstraintsExtension(true, undefined, true)],
  }, crypto);

  async function issue(name = "localhost", { days = 365, altNames } = {}) {
    const keys = await newKeys();
    const certificate = await x509.X509CertificateGenerator.create({
      subject: `CN=${name}`,
      issuer: authority.subject,
      notBefore: new Date(Date.now() - 90 * day),
      notAfter: new Date(Date.now() + days * day),
      publicKey: keys.publicKey,
      signingKey: caKeys.privateKey,
      signingAlgorithm: algorithm,
      extensions: [
        new x509.SubjectAlternativeNameExtension(
          altNames ?? [{ type: "dns", value: name }, { type: "ip", value: "127.0.0.1" }],
        ),
      ],
    }, crypto);
    const key = await crypto.subtle.exportKey("pkcs8", keys.privateKey);
    return {
      cert: certificate.toString("pem"),
      key: x509.PemConverter.encode(key, "PRIVATE KEY"),
      der: new Uint8Array(certificate.rawData),
    };
  }
  return { ca: authority.toString("pem"), issue };
}
