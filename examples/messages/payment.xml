<?xml version="1.0" encoding="UTF-8"?>
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pacs.008.001.08">
  <FIToFICstmrCdtTrf>
    <GrpHdr>
      <MsgId>EXAMPLE-0007</MsgId>
      <CreDtTm>2026-03-02T09:30:00Z</CreDtTm>
      <NbOfTxs>1</NbOfTxs>
    </GrpHdr>
    <CdtTrfTxInf>
      <PmtId><EndToEndId>INVOICE-88</EndToEndId></PmtId>
      <IntrBkSttlmAmt Ccy="EUR">18400.00</IntrBkSttlmAmt>
      <Dbtr><Nm>Alpine Dairy</Nm></Dbtr>
      <Cdtr><Nm>Kühltechnik Süd</Nm></Cdtr>
    </CdtTrfTxInf>
  </FIToFICstmrCdtTrf>
</Document>
