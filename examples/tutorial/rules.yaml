namespaces:
  inv: urn:oasis:names:specification:ubl:schema:xsd:Invoice-2
  cac: urn:oasis:names:specification:ubl:schema:xsd:CommonAggregateComponents-2
  cbc: urn:oasis:names:specification:ubl:schema:xsd:CommonBasicComponents-2

subscriptions:
  - id: large
    xpath: /inv:Invoice/cac:LegalMonetaryTotal/cbc:PayableAmount[@currencyID = 'EUR'] >= 10000
    select: |
      map {'id': string(/*/cbc:ID), 'amount': xs:decimal(//cbc:PayableAmount)}
    topic: approvals
    must_match: [large.xml]
    must_not_match: [small.xml]

  - id: wrong-total
    xpath: |
      /inv:Invoice[sum(cac:InvoiceLine/xs:decimal(cbc:LineExtensionAmount))
                   ne xs:decimal(cac:LegalMonetaryTotal/cbc:LineExtensionAmount)]
    topic: disputes
    must_match: [wrong.xml]
    must_not_match: [small.xml, large.xml]

webhooks:
  - id: approvals
    topic: approvals
    url: http://127.0.0.1:9000/
