<order id="1042">
  <customer country="CH">Alpine Dairy</customer>
  <item sku="RENNET-5" storage="cold">4</item>
  <item sku="CLOTH-90">12</item>
  <total currency="EUR">250.00</total>
</order>
