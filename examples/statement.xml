<statement account="EXAMPLE-001" currency="EUR">
  <entry date="2026-03-02"><amount>250.00</amount><text>Order 1042</text></entry>
  <entry date="2026-03-02"><amount>38.50</amount><text>Order 1043</text></entry>
  <entry date="2026-03-03"><amount>-120.00</amount><text>Freight</text></entry>
</statement>
