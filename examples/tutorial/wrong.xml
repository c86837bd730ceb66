<?xml version="1.0" encoding="UTF-8"?>
<Invoice xmlns="urn:oasis:names:specification:ubl:schema:xsd:Invoice-2"
         xmlns:cac="urn:oasis:names:specification:ubl:schema:xsd:CommonAggregateComponents-2"
         xmlns:cbc="urn:oasis:names:specification:ubl:schema:xsd:CommonBasicComponents-2">
  <cbc:ID>INV-90</cbc:ID>
  <cbc:IssueDate>2026-03-02</cbc:IssueDate>
  <cac:LegalMonetaryTotal>
    <cbc:LineExtensionAmount currencyID="EUR">30.31</cbc:LineExtensionAmount>
    <cbc:PayableAmount currencyID="EUR">30.31</cbc:PayableAmount>
  </cac:LegalMonetaryTotal>
  <cac:InvoiceLine>
    <cbc:ID>1</cbc:ID>
    <cbc:LineExtensionAmount currencyID="EUR">10.10</cbc:LineExtensionAmount>
    <cac:Item><cbc:Name>Rennet</cbc:Name></cac:Item>
  </cac:InvoiceLine>
  <cac:InvoiceLine>
    <cbc:ID>2</cbc:ID>
    <cbc:LineExtensionAmount currencyID="EUR">20.20</cbc:LineExtensionAmount>
    <cac:Item><cbc:Name>Transport</cbc:Name></cac:Item>
  </cac:InvoiceLine>
</Invoice>
