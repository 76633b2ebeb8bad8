      SUBROUTINE OPTCU                                                  SEEN
C     OPT BY CUBIC INTERPOLATION.  A RECONSTRUCTION AFTER WICK (1976).
C     COLUMNS 73-80 SAY WHETHER A STATEMENT IS SEEN IN THE SCAN, IS
C     DESCRIBED BY THE PROSE, OR IS INFERRED.  SEE README.MD.
C     THE LOWER STEP AL HAS THE POINT X3, VALUE PX1 AND SLOPE DOTTA.
C     THE UPPER STEP BL HAS X2, PX2 AND DOTTB.  X1 IS THE START.
      IMPLICIT REAL*8(A-H,O-Z)                                          SEEN
      COMMON/SHARE/ X(100),DEL(100),A(100,100),N,M,MN,NP1               SEEN
      COMMON/EQAL/ H,MZ                                                 INFERRED
      COMMON/VALUE/ F,P0,RSIGMA,RJ(200),RHO                             INFERRED
      COMMON/CRST/ DELX(100),DELX0(100),X1(100),X2(100),X3(100),        INFERRED
     1 RJ1(200),DOTT,NTCTR,NPHASE,NSATIS                                INFERRED
      COMMON/WORK/ TAL,TAL1,TAL2,AL,BL,TINC,D,XX,PREV3,PX1,PX2,P1,P31,  INFERRED
     1 DOTTA,DOTTB,COTES,NFIRS,KTER,KTR,NRED,N401,N404,N405,ISW,KSW     INFERRED
      COMMON/TUNE/ DUP,DDOWN                                            INFERRED
      EPSO=1.D-7                                                        PROSE
      N405=1                                                            INFERRED
      MN=MN+1                                                           INFERRED
      NTCTR=NTCTR+1                                                     INFERRED
      P31=P0                                                            INFERRED
      DOTT=0.D0                                                         INFERRED
      ADELX=0.D0                                                        INFERRED
      DO 10 I=1,N                                                       PROSE
      X1(I)=X(I)                                                        PROSE
      DOTT=DOTT+DELX0(I)*DELX(I)                                        PROSE
   10 ADELX=ADELX+DELX(I)**2                                            PROSE
      ADELX=DSQRT(ADELX)                                                PROSE
   15 KTER=0                                                            INFERRED
      KTR=0                                                             INFERRED
      NRED=0                                                            INFERRED
      IF (DOTT.GT.0.D0) GO TO 280                                       INFERRED
      AL=0.D0                                                           PROSE
      PX1=P31                                                           PROSE
      DOTTA=DOTT                                                        PROSE
      DO 20 I=1,N                                                       PROSE
   20 X3(I)=X1(I)+AL*DELX(I)                                            PROSE
      D=DUP                                                             PROSE
      TINC=1.D0                                                         PROSE
C     STEP OUT BY THE INCREMENT, IN SEARCH OF A POSITIVE SLOPE
   25 TAL=AL+TINC                                                       PROSE
      KTER=KTER+1                                                       PROSE
      IF (KTER.GT.100) GO TO 280                                        PROSE
      DO 30 I=1,N                                                       PROSE
   30 X(I)=X1(I)+TAL*DELX(I)                                            PROSE
      CALL EVALU                                                        PROSE
C     EVERY TRIAL COMES HERE.  KTR IS ZERO UNTIL THERE IS A BRACKET
   35 GO TO (170,40,50), NSATIS                                         INFERRED
   40 CALL GRAD                                                         PROSE
      DOTS=0.D0                                                         INFERRED
      SMAG=0.D0                                                         INFERRED
      DO 45 I=1,N                                                       PROSE
      DOTS=DOTS+DELX0(I)*DELX(I)                                        PROSE
   45 SMAG=SMAG+DELX0(I)**2                                             PROSE
      SMAG=DSQRT(SMAG)                                                  PROSE
      IF (DOTS.EQ.DOTS) GO TO 70                                        INFERRED
C     INFEASIBLE.  TAKE BACK PART OF THE INCREMENT
   50 NRED=NRED+1                                                       PROSE
      IF (NRED.GT.20) GO TO 280                                         PROSE
      IF (KTR.GT.0) GO TO 64                                            INFERRED
      D=DDOWN                                                           PROSE
      TAL=TAL-D*TINC                                                    PROSE
      TINC=TAL-AL                                                       INFERRED
      DO 55 I=1,N                                                       PROSE
   55 X(I)=X1(I)+TAL*DELX(I)                                            PROSE
      DO 58 I=1,N                                                       PROSE
      IF (DABS(DABS(X(I)/X1(I))-1.D0).GT.1.D-7) GO TO 60                INFERRED
   58 CONTINUE                                                          INFERRED
      GO TO 280                                                         PROSE
   60 KTER=KTER+1                                                       PROSE
      IF (KTER.GT.100) GO TO 280                                        PROSE
      CALL EVALU                                                        PROSE
      GO TO 35                                                          INFERRED
C     THE INTERPOLATED POINT IS INFEASIBLE.  GO HALF WAY BACK TO AL
   64 TAL=.5D0*(TAL+AL)                                                 INFERRED
      DO 66 I=1,N                                                       INFERRED
   66 X(I)=X1(I)+TAL*DELX(I)                                            INFERRED
      CALL EVALU                                                        INFERRED
      GO TO 35                                                          INFERRED
C     FEASIBLE.  THE SIGN OF THE SLOPE SAYS WHICH END IT REPLACES
   70 NRED=0                                                            PROSE
      IF (DOTS.GT.0.D0) GO TO 80                                        PROSE
      AL=TAL                                                            PROSE
      PX1=P0                                                            PROSE
      DOTTA=DOTS                                                        PROSE
      DO 75 I=1,N                                                       PROSE
   75 X3(I)=X(I)                                                        PROSE
      IF (KTR.GT.0) GO TO 90                                            INFERRED
      TINC=D*TINC                                                       PROSE
      GO TO 25                                                          PROSE
   80 BL=TAL                                                            PROSE
      PX2=P0                                                            PROSE
      DOTTB=DOTS                                                        PROSE
      DO 85 I=1,N                                                       PROSE
   85 X2(I)=X(I)                                                        PROSE
      IF (KTR.EQ.0) GO TO 100                                           INFERRED
C     STOPPING TESTS
   90 COTES=DOTS/(SMAG*ADELX)                                           PROSE
      IF (DABS(COTES).LT.EPSO) GO TO 220                                INFERRED
  100 IF (DABS(DABS(PX1/PX2)-1.D0).LT.1.D-7) GO TO 220                  PROSE
      DO 110 I=1,N                                                      PROSE
      IF (DABS(DABS(X3(I)/X2(I))-1.D0).GT.1.D-7) GO TO 120              PROSE
  110 CONTINUE                                                          PROSE
      GO TO 220                                                         PROSE
  120 IF (KTR.GE.10) GO TO 220                                          PROSE
C     TRY THE MINIMUM OF THE CUBIC
      KTR=KTR+1                                                         PROSE
      Z=DOTTA+DOTTB-3.D0*((PX1-PX2)/(AL-BL))                            PROSE
      Q=DSQRT(Z*Z-DOTTA*DOTTB)                                          PROSE
      TAL=BL-(BL-AL)*((DOTTB+Q-Z)/(DOTTB-DOTTA+2.D0*Q))                 PROSE
      DO 130 I=1,N                                                      PROSE
  130 X(I)=X1(I)+TAL*DELX(I)                                            PROSE
      CALL EVALU                                                        PROSE
      GO TO 35                                                          INFERRED
C     THE FEASIBILITY PHASE HAS GAINED A CONSTRAINT
  170 DO 180 K=1,M                                                      INFERRED
      IF (RJ(K)) 190,190,180                                            INFERRED
  180 CONTINUE                                                          SEEN
      NSATIS=4                                                          SEEN
      RETURN                                                            SEEN
  190 DO 200 K=1,M                                                      SEEN
  200 RJ1(K)=RJ(K)                                                      SEEN
      RETURN                                                            INFERRED
C     RETURN THE LOWER OF THE TWO ENDS
  220 IF (PX1.LT.PX2) GO TO 240                                         PROSE
      P0=PX2                                                            PROSE
      DO 230 K=1,N                                                      PROSE
  230 X(K)=X2(K)                                                        PROSE
      RETURN                                                            PROSE
  240 P0=PX1                                                            PROSE
      DO 250 K=1,N                                                      PROSE
  250 X(K)=X3(K)                                                        PROSE
      RETURN                                                            PROSE
C     REVERSE, ONCE
  280 GO TO (290,300), N405                                             INFERRED
  290 N405=2                                                            PROSE
      DO 295 I=1,N                                                      PROSE
  295 DELX(I)=-DELX(I)                                                  PROSE
      DOTT=-DOTT                                                        INFERRED
      GO TO 15                                                          PROSE
C     HALT STANDS FOR STOP 22042, WITH WHICH THE OTHER TWO END
  300 CALL HALT (22042)                                                 INFERRED
      RETURN                                                            INFERRED
      END                                                               INFERRED
